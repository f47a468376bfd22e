#pragma once

#include <map>
#include <string>

#include "base/result.hpp"

namespace stmfweb {

struct PageFile {
    std::string content_type;
    std::string content;
};

// The key is the path in a URL. The files are read once at the start, so no request ever names a file on disk.
using PageFiles = std::map<std::string, PageFile, std::less<>>;

// A folder that does not exist has no files.
base::Result<PageFiles> load_page(const std::string& folder);

}  // namespace stmfweb
