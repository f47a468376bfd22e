#include "stmfd/tokens/token_pacer.hpp"

#include <gtest/gtest.h>

#include "stmfd/refusal.hpp"
#include "tests/fuzz/manual_loop.hpp"

namespace stmfd {
namespace {

using namespace std::chrono_literals;

class Pacer : public testing::Test {
protected:
    // The question's turn is added to `turns` when it comes.
    void ask(bool has_left = false) {
        const auto caller = std::make_shared<Caller>();
        caller->has_left = [has_left] { return has_left; };
        keep_turn(caller).detach();
    }

    fuzz::ManualLoop loop;
    TokenPacer pacer{loop};
    std::vector<TokenPacer::Turn> turns;
    unsigned refusals = 0;

private:
    base::Task<> keep_turn(std::shared_ptr<Caller> caller) {
        try {
            const TokenPacer::Turn turn = co_await pacer.take_turn(caller);
            turns.push_back(turn);
        } catch (const Refusal&) {
            ++refusals;
        }
    }
};

TEST_F(Pacer, RestsForAsLongAsTheLastQuestionHasWorked) {
    ask();
    ask();
    ASSERT_EQ(turns.size(), 1U);
    for (const std::clock_t start = std::clock(); std::clock() - start < CLOCKS_PER_SEC / 50;) {
    }
    turns[0].reset();
    loop.advance(10ms);
    EXPECT_EQ(turns.size(), 1U);
    loop.advance(1h);
    EXPECT_EQ(turns.size(), 2U);
}

TEST_F(Pacer, GoesOnWithoutAQuestionThatHangs) {
    for (int i = 0; i < 3; ++i) ask();
    loop.advance(99ms);
    EXPECT_EQ(turns.size(), 1U);
    while (turns.size() == 1) loop.advance(1ms);

    // Its late end must not end the second one's turn.
    turns[0].reset();
    loop.advance(98ms);
    EXPECT_EQ(turns.size(), 2U);
}

TEST_F(Pacer, RefusesOnlyWhileTooManyAbandonedQuestionsHang) {
    for (int i = 0; i < 100; ++i) ask();
    for (int i = 0; i < 65; ++i) ask(true);
    EXPECT_EQ(refusals, 1U);
    loop.advance(1h);
    ASSERT_EQ(turns.size(), 164U);
    turns.pop_back();
    ask();
    EXPECT_EQ(refusals, 1U);
}

}  // namespace
}  // namespace stmfd
