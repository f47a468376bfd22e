#include "stmf/pair/convoy.hpp"

#include <utility>

namespace stmf {

void Convoy::run(base::Loop& loop, std::vector<Party> parties, Pace pace) {
    std::make_shared<Convoy>(loop, std::move(parties), pace)->advance();
}

void Convoy::advance() {
    if (std::exchange(advancing_, true)) return;
    const auto self = shared_from_this();
    while (started_ < parties_.size() && (moving_ < pace_.width || stalled_)) {
        for (const Move& move : std::exchange(parties_[started_++], {})) {
            ++moving_;
            move([self] {
                --self->moving_;
                self->advance();
            });
        }
    }
    advancing_ = false;
    timer_.reset();
    if (started_ == parties_.size()) return;
    timer_ = loop_.after(pace_.patience, [this] {
        stalled_ = true;
        advance();
    });
}

}  // namespace stmf
