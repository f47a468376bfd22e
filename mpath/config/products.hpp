#pragma once

#include "mpath/config/disk_settings.hpp"

// A product is a model of storage array, with the defaults for its disks. A user's products are kept in one file
// beside the ports.
namespace mpath {

// These are INQUIRY's fields, without their padding. An empty product or revision stands for any.
struct ProductName {
    std::string vendor;
    std::string product;
    std::string revision;

    bool covers(const ProductName& disk) const;
    bool operator==(const ProductName&) const = default;
};

struct Product {
    ProductName name;
    // Each setting has the form NAME=VALUE.
    std::vector<std::string> settings;
};

// The more general of two products that cover one disk comes first, so that the other's settings replace its own.
Result<std::vector<Product>> load_products();
// Adds the product if it is new. The settings that it has already stay, unless they are given again.
Result<void> save_product(const Product& product);
Result<void> delete_product(const ProductName& name);

}  // namespace mpath
