#include "migrate/read.hpp"

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "migrate/readers/readers.hpp"

namespace migrate {
namespace {

using Reader = Setup (*)(const SourceFile&, const Machine&);

// Each format has words of its own with which a line may begin.
Reader reader_for(const SourceFile& file) {
    constexpr std::pair<std::string_view, Reader> first_words[] = {
        {"<target", read_tgt},       {"include", read_tgt},        {"default-driver", read_tgt},
        {"HANDLER", read_scst},      {"TARGET_DRIVER", read_scst}, {"auth-group", read_ctld},
        {"portal-group", read_ctld}, {"target", read_ctld},        {"lun", read_ctld}};
    for (std::size_t i = 0; i < file.lines.size(); ++i) {
        const std::string_view line = base::trimmed(file.lines[i]);
        if (line.starts_with('{')) return read_lio;
        if (line.starts_with("[HANDLER") || line.starts_with("[GROUP") || line.starts_with("[OPTIONS")) {
            reject({file.path, i + 1},
                   "this is SCST's old format; have it rewritten with 'scstadmin -write_config FILE'");
        }
        const std::string_view word = line.substr(0, line.find_first_of(" \t{\""));
        for (const auto& [first, reader] : first_words) {
            if (word == first || (reader == read_tgt && base::lower_case(word) == first)) return reader;
        }
    }
    reject({file.path},
           "this is not LIO's saveconfig.json, tgt's targets.conf, SCST's scst.conf or ctld's ctl.conf, or it has no "
           "target");
}

}  // namespace

base::Result<Setup> read_setup(const std::string& path, std::string_view content, const Machine& machine) {
    try {
        const SourceFile file = decode_source(path, content);
        return reader_for(file)(file, machine);
    } catch (const BadFile& bad) {
        return base::Error{base::Errc::invalid_argument, bad.what()};
    }
}

}  // namespace migrate
