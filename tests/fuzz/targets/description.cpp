// The file in which root describes an added volume.
#include "stmfvold/site/description.hpp"

#include "stmfvold/system/failure.hpp"
#include "tests/fuzz/target.hpp"

bool fuzz::run(std::string_view input) {
    try {
        const stmfvold::site::Description description = stmfvold::site::parse_description(input, "site.conf");
        check(description.folder.starts_with('/') && !description.steps.empty(), "a volume has a folder and a step");
        for (const stmfvold::site::Step& step : description.steps) {
            check((step.provider + step.type).find('/') == std::string::npos && step.provider != "..",
                  "an agent's name leads to no other folder");
        }
        return true;
    } catch (const stmfvold::Failure&) {
        return false;
    }
}

std::vector<std::string> fuzz::seeds() {
    const std::string steps =
        "[ocf:heartbeat:LVM-activate]\nvgname = vg0\n# A comment.\n[ocf:heartbeat:Filesystem]\ndirectory = /srv/site\n";
    return {"[volume]\nfolder = /srv/site\ndrbd = r0\n" + steps,
            "[volume]\nfolder = /srv/site\ndevices = /dev/vg0\nfenced = yes\n" + steps};
}
