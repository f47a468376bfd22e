#pragma once

#include <vector>

#include "mpath/config/port_identity.hpp"

// Each saved virtual port is one file. A copy of the file brings the port to another host.
namespace mpath {

// The folder is $MPATH_PORT_DIR if that is set. Otherwise it is twinstar/ports, in /etc for root and in the
// configuration folder of any other user.
std::string port_folder();

// Such a name is safe in a file's name and on a command line.
bool is_plain_name(std::string_view name);
// A port is given by its name in the port folder or, if it holds a slash, by the path of its file.
base::Result<std::string> file_of_port(const std::string& port);
std::string name_of_port(const std::string& port);
base::Result<PortIdentity> load_port(const std::string& port);
// Returns the machine's own anonymous port if `port` is empty.
base::Result<PortIdentity> choose_port(const std::string& port, bool uses_second_name);
// Saving never replaces a port that exists.
base::Result<void> save_port(const PortIdentity& identity);
base::Result<void> delete_port(const std::string& port);
std::vector<std::string> saved_ports();

}  // namespace mpath
