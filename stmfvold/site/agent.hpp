#pragma once

#include "stmfvold/site/description.hpp"
#include "stmfvold/system/child.hpp"

namespace stmfvold::site {

// Runs the OCF resource agent of one step, as version 1.1 of that API describes.
class Agent {
public:
    // `place` counts the volume's steps from 0.
    Agent(const Settings& settings, const std::string& volume_name, const Description& description, std::size_t place);

    // These two fail while any process of an earlier start or stop is left, since that one may yet take effect.
    void start() const;
    void stop() const;

    enum class Health { stopped, running, failed };
    struct Check {
        Health health = Health::stopped;
        // This gives the cause and the cure of a failure.
        std::string problem;
    };
    // Fails if the agent cannot be run, or gives no answer in time.
    Check monitor() const;

private:
    Exit change(const std::string& action) const;
    Child launch(const std::string& action, std::chrono::seconds limit) const;
    std::string failure_of(const std::string& action, const Exit& exit) const;

    const Settings& settings_;
    const Step& step_;
    const std::chrono::seconds timeout_;
    const std::string instance_;
    const std::string program_;
    // This file has the process group of a start or stop that has not been seen to end.
    const std::string group_file_;
};

}  // namespace stmfvold::site
