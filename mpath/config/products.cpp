#include "mpath/config/products.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "mpath/config/key_value_file.hpp"
#include "mpath/config/port_file.hpp"

namespace mpath {
namespace {

// A line must have a value, so this one stands for a product without settings.
constexpr const char* no_settings = "-";

KeyValueFile products_file() { return KeyValueFile(port_folder() + "/products"); }

Result<void> check_product(const Product& product) {
    const auto fits = [](const std::string& field, std::size_t most) {
        return field.size() <= most && base::trimmed(field) == field &&
               std::all_of(field.begin(), field.end(), [](char letter) { return letter >= ' ' && letter <= '~'; });
    };
    const ProductName& name = product.name;
    if (name.vendor.empty() || !fits(name.vendor, 8) || !fits(name.product, 16) || !fits(name.revision, 4)) {
        return Error{Errc::invalid_argument,
                     "a vendor has 1 to 8 ASCII characters, a product up to 16 and a revision "
                     "up to 4; give them as mpathadm show prints them"};
    }
    return DiskSettings().set_all(product.settings);
}

std::string key_of(const ProductName& name) {
    std::string key = fmt::format("{}/{}/{}", percent_encoded(name.vendor), percent_encoded(name.product),
                                  percent_encoded(name.revision));
    return key.erase(key.find_last_not_of('/') + 1);
}

Result<Product> product_in(const KeyValueFile::Entry& entry) {
    Product product;
    std::string_view rest = entry.key;
    for (std::string* field : {&product.name.vendor, &product.name.product, &product.name.revision}) {
        const std::string_view part = rest.substr(0, rest.find('/'));
        *field = percent_decoded(part).value_or("");
        rest.remove_prefix(std::min(part.size() + 1, rest.size()));
    }
    // A line is changed by its key, so each product may have only one spelling.
    if (key_of(product.name) != entry.key) {
        return Error{Errc::invalid_argument,
                     "write VENDOR[/PRODUCT[/REVISION]], with %XX for any character but "
                     "letters, digits, dots, dashes and underscores"};
    }
    if (entry.value != no_settings) product.settings = words_of(entry.value);
    if (const auto valid = check_product(product); !valid) return valid.error();
    return product;
}

Result<std::optional<Product>> find_product(const ProductName& name) {
    const auto all = load_products();
    if (!all) return all.error();
    const auto found = std::find_if(all->begin(), all->end(), [&](const Product& one) { return one.name == name; });
    return found == all->end() ? std::nullopt : std::optional(*found);
}

}  // namespace

bool ProductName::covers(const ProductName& disk) const {
    return vendor == disk.vendor && (product.empty() || product == disk.product) &&
           (revision.empty() || revision == disk.revision);
}

Result<std::vector<Product>> load_products() {
    const auto entries = products_file().read();
    if (!entries) return entries.error();
    std::vector<Product> products;
    for (const KeyValueFile::Entry& entry : *entries) {
        const auto product = product_in(entry);
        if (!product) return products_file().error_at(entry.line, product.error().message);
        products.push_back(*product);
    }
    const auto order = [](const ProductName& name) { return std::tie(name.vendor, name.product, name.revision); };
    std::sort(products.begin(), products.end(),
              [&](const Product& one, const Product& other) { return order(one.name) < order(other.name); });
    return products;
}

Result<void> save_product(const Product& product) {
    if (auto valid = check_product(product); !valid) return valid;
    const auto old = find_product(product.name);
    if (!old) return old.error();
    std::vector<std::string> settings = *old ? (*old)->settings : std::vector<std::string>();
    for (const std::string& setting : product.settings) {
        const std::string prefix = setting.substr(0, setting.find('=') + 1);
        std::erase_if(settings, [&](const std::string& earlier) { return earlier.starts_with(prefix); });
        settings.push_back(setting);
        // A size may be typed with a blank, which would split it in the file.
        std::erase(settings.back(), ' ');
    }
    return products_file().change(key_of(product.name), settings.empty() ? no_settings : joined(settings));
}

Result<void> delete_product(const ProductName& name) {
    const auto old = find_product(name);
    if (!old) return old.error();
    if (!*old) return Error{Errc::not_found, "there is no such product; mpathadm list-products shows them"};
    return products_file().change(key_of(name), "");
}

}  // namespace mpath
