#pragma once

#include <nlohmann/json.hpp>

#include "migrate/machine.hpp"
#include "migrate/setup.hpp"

namespace migrate {

// What the node has before the migration. By default that is nothing.
struct Node {
    // These two are as the methods config.export and portal_group.list give them.
    nlohmann::json config = nlohmann::json::object();
    nlohmann::json portal_groups = nlohmann::json::array();
    base::Endpoint default_portal{"0.0.0.0", iscsi_port};
    bool is_paired = false;
};

struct Plan {
    // This is for config.apply. It holds the secrets.
    nlohmann::json config;
    // These two say what is made, for the operator. They hold no secret.
    nlohmann::json disks = nlohmann::json::array();
    nlohmann::json targets = nlohmann::json::array();
    std::vector<std::string> notes;
    // These say why the migration cannot be done now, though it may be once the old target has stopped.
    std::vector<std::string> obstacles;
};

// Fails if the setup cannot be added to the node without giving some host more than it had.
base::Result<Plan> make_plan(Setup setup, const Node& node, const Machine& machine);

}  // namespace migrate
