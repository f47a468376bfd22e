twinstar_folder(base LINK Boost::headers OpenSSL::Crypto PkgConfig::libisal spdlog::spdlog fmt::fmt Threads::Threads)
