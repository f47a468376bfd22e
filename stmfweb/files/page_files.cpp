#include "stmfweb/files/page_files.hpp"

#include <filesystem>

#include "base/file.hpp"

namespace stmfweb {

base::Result<PageFiles> load_page(const std::string& folder) {
    constexpr std::size_t max_file_bytes = 8U << 20;
    const std::map<std::string, std::string> types{{".html", "text/html; charset=utf-8"},
                                                   {".js", "text/javascript; charset=utf-8"},
                                                   {".css", "text/css; charset=utf-8"},
                                                   {".txt", "text/plain; charset=utf-8"},
                                                   {".svg", "image/svg+xml"},
                                                   {".woff2", "font/woff2"}};
    PageFiles files;
    std::error_code missing;
    for (const auto& entry : std::filesystem::directory_iterator(folder, missing)) {
        const auto type = types.find(entry.path().extension());
        if (type == types.end()) continue;
        base::Result<std::string> content = base::read_file(entry.path(), max_file_bytes);
        if (!content) return content.error();
        const std::string name = entry.path().filename();
        files[name == "index.html" ? "/" : "/" + name] = {type->second, std::move(*content)};
    }
    return files;
}

}  // namespace stmfweb
