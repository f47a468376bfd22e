#include "stmfweb/files/self_signed.hpp"

#include <fmt/core.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <sys/stat.h>

#include <cerrno>
#include <filesystem>
#include <memory>

#include "base/file.hpp"
#include "base/net/endpoint.hpp"
#include "base/random.hpp"

namespace stmfweb {
namespace {

void require_success(bool has_succeeded) {
    if (!has_succeeded) throw std::runtime_error("OpenSSL cannot make a certificate; give one with --certificate");
}

template <class T>
std::unique_ptr<T, void (*)(T*)> owned(T* object, void (*free)(T*)) {
    require_success(object != nullptr);
    return {object, free};
}

void add_extension(X509& certificate, int nid, const std::string& value) {
    const auto extension = owned(X509V3_EXT_conf_nid(nullptr, nullptr, nid, value.c_str()), X509_EXTENSION_free);
    require_success(X509_add_ext(&certificate, extension.get(), -1) == 1);
}

std::string alternative_names(const std::vector<std::string>& names) {
    std::string list;
    for (const std::string& name : names) {
        const bool is_address = name.find(':') != std::string::npos || base::Endpoint::parse(name, 1);
        list += fmt::format("{}{}:{}", list.empty() ? "" : ",", is_address ? "IP" : "DNS", name);
    }
    return list;
}

std::string make_key_and_certificate(const std::vector<std::string>& names) {
    constexpr int days_valid = 3650;
    const auto key = owned(EVP_EC_gen("P-256"), EVP_PKEY_free);
    const auto certificate = owned(X509_new(), X509_free);
    X509* x509 = certificate.get();
    // Browsers refuse two certificates with the same issuer and serial number, so the number is random.
    require_success(X509_set_version(x509, X509_VERSION_3) == 1 &&
                    ASN1_INTEGER_set_uint64(X509_get_serialNumber(x509), base::random_id()) == 1);
    // It starts a day early, for clients whose clocks are behind.
    require_success(X509_time_adj_ex(X509_getm_notBefore(x509), -1, 0, nullptr) != nullptr &&
                    X509_time_adj_ex(X509_getm_notAfter(x509), days_valid, 0, nullptr) != nullptr);
    X509_NAME* subject = X509_get_subject_name(x509);
    const std::string common_name = "Twinstar " + base::random_hex(4);
    require_success(X509_NAME_add_entry_by_txt(subject, "CN", MBSTRING_ASC, base::bytes_of(common_name).data(),
                                               static_cast<int>(common_name.size()), -1, 0) == 1 &&
                    X509_set_issuer_name(x509, subject) == 1 && X509_set_pubkey(x509, key.get()) == 1);
    // Whoever trusts this certificate must not thereby trust its key to vouch for other sites.
    add_extension(*x509, NID_basic_constraints, "critical,CA:FALSE");
    add_extension(*x509, NID_ext_key_usage, "serverAuth");
    add_extension(*x509, NID_subject_alt_name, alternative_names(names));
    require_success(X509_sign(x509, key.get(), EVP_sha256()) > 0);

    const auto pem = owned(BIO_new(BIO_s_mem()), BIO_free_all);
    require_success(PEM_write_bio_X509(pem.get(), x509) == 1 &&
                    PEM_write_bio_PrivateKey(pem.get(), key.get(), nullptr, nullptr, 0, nullptr, nullptr) == 1);
    BUF_MEM* text = nullptr;
    BIO_get_mem_ptr(pem.get(), &text);
    return {text->data, text->length};
}

}  // namespace

base::Result<std::string> find_or_make_certificate(const std::string& folder, const std::vector<std::string>& names) {
    const std::string path = folder + "/stmfweb.pem";
    std::error_code ignored;
    if (std::filesystem::exists(path, ignored)) return path;
    if (::mkdir(folder.c_str(), 0700) != 0 && errno != EEXIST) {
        return base::Error{base::Errc::failed,
                           fmt::format("cannot make {}: {}; name another folder with --certificate-dir", folder,
                                       base::describe_errno(errno))};
    }
    const base::Result<void> saved = base::create_file(path, make_key_and_certificate(names));
    if (saved || saved.error().code == base::Errc::exists) return path;
    return base::Error{saved.error().code, saved.error().message + "; name another folder with --certificate-dir"};
}

}  // namespace stmfweb
