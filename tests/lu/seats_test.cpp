#include "lu/rbd/seats.hpp"

#include <gtest/gtest.h>

#include <vector>

namespace {

using lu::rbd::Seats;

TEST(Seats, OneClientLeavesSomeForAnotherAndAllLeaveTheRest) {
    Seats seats(2, 3);
    std::vector<Seats::Seat> taken{seats.take("a"), seats.take("a")};
    EXPECT_TRUE(taken[0] && taken[1]);
    EXPECT_FALSE(seats.take("a"));
    EXPECT_TRUE(taken.emplace_back(seats.take("b")));
    EXPECT_FALSE(seats.take("c"));
    taken[0].reset();
    EXPECT_TRUE(seats.take("c"));
    EXPECT_TRUE(seats.take("a"));
}

}  // namespace
