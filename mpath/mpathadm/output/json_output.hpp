#pragma once

#include "mpath/config/port_identity.hpp"
#include "mpath/config/products.hpp"
#include "mpath/mpathadm/output/attachment_status.hpp"
#include "mpath/mpathadm/output/exercise_result.hpp"
#include "mpath/report.hpp"

namespace mpathadm {

std::string pretty_json(const std::vector<mpath::PortIdentity>& ports);
std::string pretty_json(const std::vector<mpath::Product>& products);
std::string pretty_json(const mpath::ReservationReport& reservations);
std::string pretty_json(const std::vector<AttachmentStatus>& attachments);
std::string pretty_json(const ExerciseResult& summary, const std::vector<std::string>& events,
                        const mpath::DiskReport& disk);

}  // namespace mpathadm
