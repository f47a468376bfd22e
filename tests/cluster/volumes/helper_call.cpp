// Stands in for stmfd in a guest, and uses the same client.
//
//   helper-call REQUEST        prints the helper's reply, both as JSON
//   helper-call --watch FILE   watches, prints a line for each change, and keeps writing to FILE from a second thread
#include <fcntl.h>

#include <iostream>
#include <thread>

#include "base/async/event_loop.hpp"
#include "volume/helper_client.hpp"
#include "volume/helper_protocol.hpp"

namespace {

[[noreturn]] void print_and_end(const base::Result<volume::Reply>& reply) {
    std::cout << volume::encode(reply) << std::endl;
    ::_exit(0);
}

void keep_writing(const std::string& path) {
    const base::Fd file(::open(path.c_str(), O_WRONLY | O_CREAT | O_DSYNC, 0600));
    const std::string block(4096, 'w');
    while (::write(file.get(), block.data(), block.size()) > 0)
        std::this_thread::sleep_for(std::chrono::milliseconds(50));
}

}  // namespace

int main(int argc, char** argv) {  // NOLINT(*-exception-escape)
    const std::vector<std::string> words(argv + 1, argv + argc);
    base::EventLoop loop;
    volume::HelperClient client(loop, volume::default_helper_socket, volume::HelperClient::startable_program());
    base::Handle watch;
    if (words.at(0) == "--watch") {
        std::thread(keep_writing, words.at(1)).detach();
        watch = client.watch([] { std::cout << "changed" << std::endl; });
    } else {
        const auto request = volume::decode_request(words.at(0));
        if (!request) print_and_end(request.error());
        client.call(*request).then(print_and_end);
    }
    loop.run();
}
