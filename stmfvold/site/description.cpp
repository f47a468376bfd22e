#include "stmfvold/site/description.hpp"

#include <algorithm>
#include <filesystem>
#include <set>

#include "base/file.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::site {
namespace {

constexpr std::size_t max_description_bytes = 32768;
constexpr std::size_t max_steps = 16;
constexpr std::size_t max_shared_disks = 64;
constexpr std::size_t max_folder_bytes = 200;
constexpr std::uint64_t max_timeout_seconds = 300;

bool is_word(std::string_view text, std::string_view punctuation) {
    const auto is_allowed = [&](char c) {
        return std::isalnum(static_cast<unsigned char>(c)) != 0 || punctuation.find(c) != std::string_view::npos;
    };
    return !text.empty() && !text.starts_with('-') && !text.starts_with('.') && std::ranges::all_of(text, is_allowed);
}

std::string_view without_quotes(std::string_view value) {
    const bool is_quoted =
        value.size() > 1 && value.front() == value.back() && (value.front() == '"' || value.front() == '\'');
    return is_quoted ? value.substr(1, value.size() - 2) : value;
}

class DescriptionParser {
public:
    explicit DescriptionParser(const std::string& source) : source_(source) {}

    void read_line(std::string_view line) {
        ++line_number_;
        line = base::trimmed(line);
        if (line.empty() || line.starts_with('#') || line.starts_with(';')) return;
        if (line.starts_with('[') && line.ends_with(']'))
            return begin_section(base::trimmed(line.substr(1, line.size() - 2)));
        const std::size_t sign = line.find('=');
        if (sign == std::string_view::npos) refuse("it is not understood; write `[SECTION]` or `NAME = VALUE`");
        if (!has_volume_section_) refuse("it is in no section; begin the file with `[volume]`");
        const std::string name(base::trimmed(line.substr(0, sign)));
        const std::string_view value = base::trimmed(line.substr(sign + 1));
        if (without_quotes(value) == value &&
            (value.find(" #") != std::string_view::npos || value.find("\t#") != std::string_view::npos)) {
            refuse("it ends in what looks like a comment; give that a line of its own, or put the value in quotes");
        }
        if (name != "shared" && name != "devices" && !names_.insert(name).second)
            refuse(fmt::format("`{}` is set twice; keep one", base::printable(name)));
        description_.steps.empty() ? set(name, std::string(without_quotes(value)))
                                   : set_parameter(name, without_quotes(value));
    }

    Description finish() {
        const auto require = [&](bool is_met, std::string_view cure) {
            if (!is_met) fail(Errc::invalid_argument, "{} is not complete; {}", source_, cure);
        };
        require(!description_.folder.empty(),
                "say under [volume] where the file system is mounted, with `folder = PATH`");
        require(has_kind_,
                "say under [volume] what keeps the other node from writing, with `drbd = RESOURCE`, `shared = DEVICE` "
                "or `fenced = yes`");
        require(!description_.steps.empty(),
                "add the agent that mounts the folder, such as [ocf:heartbeat:Filesystem]");
        std::ranges::sort(description_.device_folders);
        return description_;
    }

private:
    [[noreturn]] void refuse(std::string_view why) const {
        fail(Errc::invalid_argument, "{}, line {}: {}", source_, line_number_, why);
    }

    void begin_section(std::string_view title) {
        names_.clear();
        if (!std::exchange(has_volume_section_, true)) {
            if (title != "volume") refuse("the first section must be [volume]; put that before this one");
            return;
        }
        const auto parts = split(title, ":");
        if (parts.size() != 3 || parts[0] != "ocf" || !is_word(parts[1], "._-") || !is_word(parts[2], "._-")) {
            refuse("it names no agent; write [ocf:PROVIDER:TYPE], such as [ocf:heartbeat:Filesystem]");
        }
        if (description_.steps.size() == max_steps)
            refuse(fmt::format("a volume may have {} agents; join some into one", max_steps));
        description_.steps.push_back({std::string(parts[1]), std::string(parts[2])});
    }

    void set(const std::string& name, const std::string& value) {
        if (name == "folder") {
            description_.folder = plain_folder(value);
            if (description_.folder.starts_with("/dev/"))
                refuse("it must name a mount point; give a folder of devices with `devices`");
        } else if (name == "devices") {
            add_device_folder(plain_folder(value));
        } else if (name == "drbd") {
            set_kind(volume::Kind::mirror);
            if (!is_word(value, "._-+") || value == "all")
                refuse("it names no resource; `drbdadm sh-resources` lists them");
            description_.drbd_resource = value;
        } else if (name == "shared") {
            set_kind(volume::Kind::shared);
            if (description_.shared_disks.size() == max_shared_disks)
                refuse(fmt::format("a volume may have {} disks; make two volumes", max_shared_disks));
            description_.shared_disks.push_back(value);
        } else if (name == "fenced") {
            set_kind(volume::Kind::fenced);
            if (value != "yes") refuse("`fenced` can only be `yes`; leave the line out for another kind");
        } else if (name == "timeout") {
            const std::uint64_t seconds = base::parse_number(value).value_or(0);
            if (seconds == 0 || seconds > max_timeout_seconds)
                refuse(fmt::format("give the timeout as a number of seconds from 1 to {}", max_timeout_seconds));
            description_.timeout = std::chrono::seconds(seconds);
        } else {
            refuse(fmt::format("[volume] has no setting `{}`{}", base::printable(name),
                               base::suggestion(name, {"folder", "devices", "drbd", "shared", "fenced", "timeout"})));
        }
    }

    void set_kind(volume::Kind kind) {
        if (std::exchange(has_kind_, true) && kind != description_.kind)
            refuse("a volume has only one of `drbd`, `shared` and `fenced`; keep one");
        description_.kind = kind;
    }

    // These hold the devices of the whole machine, which do not move with any volume.
    void add_device_folder(const std::string& folder) {
        const bool is_general = folder == "/dev/mapper" || folder == "/dev/block" || folder == "/dev/zvol" ||
                                (folder + "/").starts_with("/dev/disk/");
        if (!folder.starts_with("/dev/") || is_general) {
            refuse("it must name a folder with only this volume's devices, such as /dev/GROUP or /dev/zvol/POOL");
        }
        if (description_.device_folders.size() == volume::max_device_folders)
            refuse(fmt::format("a volume may have {} such folders; make two volumes", volume::max_device_folders));
        if (std::ranges::count(description_.device_folders, folder) == 0) description_.device_folders.push_back(folder);
    }

    // The kernel would escape other characters in its list of mounts.
    std::string plain_folder(std::string path) const {
        if (path.ends_with('/')) path.pop_back();
        if (path.starts_with('/') && !path.ends_with('/') && path.size() <= max_folder_bytes &&
            is_word(path, "/._+-:@") && std::filesystem::path(path).lexically_normal().string() == path) {
            return path;
        }
        refuse("it must be an absolute path of letters, digits and . _ + - : @");
    }

    // The name becomes part of a variable's.
    void set_parameter(const std::string& name, std::string_view value) {
        if (!is_word(name, "_") || name.starts_with("CRM_"))
            refuse("it names no parameter; the agent's manual lists them");
        if (base::printable(value) != value) refuse("it has a control character; take that out");
        if (!description_.steps.back().parameters.emplace(name, value).second)
            refuse(fmt::format("`{}` is set twice; keep one", name));
    }

    const std::string& source_;
    std::size_t line_number_ = 0;
    bool has_volume_section_ = false;
    bool has_kind_ = false;
    // These are the names that the present section has set.
    std::set<std::string> names_;
    Description description_;
};

}  // namespace

std::string description_path(const Settings& settings, const std::string& volume_name) {
    return fmt::format("{}/volumes/{}.conf", settings.config_dir, volume_name);
}

std::string read_description(const std::string& path) {
    if (!exists(path))
        fail(Errc::invalid_argument, "{} is missing; as root, describe the storage there, as `man stmfvold` shows",
             path);
    require_written_by_root(path);
    const std::string content = must(base::read_file(path, max_description_bytes));
    return fmt::format("{}\n", fmt::join(must(base::decode_lines(content, path)), "\n"));
}

Description parse_description(std::string_view text, const std::string& source) {
    DescriptionParser parser(source);
    for (const std::string& line : must(base::decode_lines(text, source))) parser.read_line(line);
    return parser.finish();
}

}  // namespace stmfvold::site
