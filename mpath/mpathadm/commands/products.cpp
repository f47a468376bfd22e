#include "mpath/mpathadm/commands/products.hpp"

#include <fmt/core.h>

#include "mpath/mpathadm/output/json_output.hpp"
#include "mpath/mpathadm/output/text_output.hpp"

namespace mpathadm {

Result<void> set_product(const Arguments& arguments) {
    return mpath::save_product({arguments.product, arguments.settings});
}

Result<void> delete_product(const Arguments& arguments) { return mpath::delete_product(arguments.product); }

Result<void> list_products(const Arguments& arguments) {
    const auto products = mpath::load_products();
    if (!products) return products.error();
    arguments.json ? fmt::print("{}\n", pretty_json(*products)) : print_products(*products);
    return {};
}

}  // namespace mpathadm
