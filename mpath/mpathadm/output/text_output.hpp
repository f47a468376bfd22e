#pragma once

#include "mpath/config/port_identity.hpp"
#include "mpath/config/products.hpp"
#include "mpath/mpathadm/output/attachment_status.hpp"
#include "mpath/mpathadm/output/exercise_result.hpp"
#include "mpath/report.hpp"

// These functions print all of mpathadm's output that is not JSON.
namespace mpathadm {

using mpath::DiskReport;
using Disks = std::vector<DiskReport>;

constexpr const char* fenced_text =
    "the disk no longer has the port's reservation key; to register it again, open the disk anew without --incoming";

// Returns an empty name if the disk is not reserved.
std::string name_of_reservation(std::uint8_t type);

void print_disks(const Disks& disks);
void print_paths(const Disks& disks);
void print_groups(const Disks& disks);
void print_details(const DiskReport& disk);
void print_statistics(const Disks& disks);
void print_discovered(const Disks& disks);
void print_ports(const std::vector<mpath::PortIdentity>& ports);
void print_products(const std::vector<mpath::Product>& products);
void print_reservations(const mpath::ReservationReport& reservations);
void print_attachment(const AttachmentStatus& attachment);
void print_attachments(const std::vector<AttachmentStatus>& attachments);
void print_exercise(const ExerciseResult& summary, const DiskReport& disk);

}  // namespace mpathadm
