#include "target/login/login_phase.hpp"

#include "base/strings/text.hpp"
#include "scsi/iscsi_name.hpp"
#include "target/limits.hpp"

namespace target {
namespace {

constexpr std::uint8_t transit_flag = 0x80;
constexpr std::uint8_t current_stage_bits = 0x0C;
constexpr std::uint8_t next_stage_bits = 0x03;
constexpr std::size_t max_alias_bytes = 255;

constexpr LoginRefusal chap_required{LoginStatus::authentication_failed, "it did not use CHAP, which is required"};
constexpr LoginRefusal not_allowed{LoginStatus::not_authorized,
                                   "its address or name is not allowed; see itadm list-access"};

base::Bytes isid_of(const Header& request) { return base::Bytes(request.bytes).subspan(8, 6); }

}  // namespace

LoginPhase::LoginPhase(base::Endpoint local, base::Endpoint remote) {
    result_.local = std::move(local);
    result_.remote = std::move(remote);
}

base::Result<void, LoginRefusal> LoginPhase::begin(const Header& request) {
    const auto stage = static_cast<Stage>((request.flags() & current_stage_bits) >> 2);
    if (requests_ == 0) {
        first_request_ = request;
        stage_ = stage;
        result_.session_handle = base::be16(request.bytes, 14);
        result_.connection_id = request.connection_id();
        result_.cmd_sn = request.get(Field::cmd_sn);
    }
    result_.response_text.clear();
    // A login PDU has the ISID and the TSIH where other PDUs have the LUN.
    result_.response =
        Header::make(Opcode::login_response, request.get(Field::task_tag), request.flags() & current_stage_bits)
            .set_lun(first_request_.lun())
            .set(Field::stat_sn, first_request_.get(Field::exp_stat_sn) + requests_++)
            .set(Field::exp_cmd_sn, result_.cmd_sn)
            .set(Field::max_cmd_sn, result_.cmd_sn);

    if (request.opcode() != Opcode::login_request) {
        return LoginRefusal{LoginStatus::invalid_during_login, "it sent something other than a login request"};
    }
    if (request.bytes[3] != 0) {
        return LoginRefusal{LoginStatus::unsupported_version, "it needs a newer version of iSCSI"};
    }
    text_bytes_ += request.data_bytes();
    if (request.data_bytes() > limits::login_segment_bytes || request.additional_header_bytes() > 0 ||
        text_bytes_ > limits::text_bytes || requests_ > limits::login_requests) {
        return LoginRefusal{LoginStatus::initiator_error, "its login is too long"};
    }
    if (request.lun() != first_request_.lun() || request.connection_id() != result_.connection_id) {
        return LoginRefusal{LoginStatus::initiator_error, "it changed its session or connection id"};
    }
    const auto next = static_cast<Stage>(request.flags() & next_stage_bits);
    const bool may_transit =
        !request.has(continue_flag) && next > stage && (next == Stage::operational || next == Stage::full_feature);
    if (stage != stage_ || stage > Stage::operational || (request.has(transit_flag) && !may_transit)) {
        return LoginRefusal{LoginStatus::initiator_error, "its login stages are out of order"};
    }
    return {};
}

base::Result<LoginPhase::Progress, LoginRefusal> LoginPhase::finish(const Header& request, std::string_view text,
                                                                    const SettingsIndex& index) {
    text_ += text;
    if (request.has(continue_flag)) return Progress::continues;
    std::optional<TextKeys> keys = parse_keys(std::exchange(text_, {}));
    if (!keys) return LoginRefusal{LoginStatus::initiator_error, "its login text is malformed"};
    if (auto answered = answer(std::move(*keys), index); !answered) return answered.error();
    if (!request.has(transit_flag) || authenticating()) return Progress::continues;

    if (auto allowed = check_access(index); !allowed) return allowed.error();
    stage_ = static_cast<Stage>(request.flags() & next_stage_bits);
    result_.response.bytes[1] = request.flags() & (transit_flag | current_stage_bits | next_stage_bits);
    result_.parameters = negotiation_.parameters();
    return stage_ == Stage::full_feature ? Progress::negotiated : Progress::continues;
}

base::Result<void, LoginRefusal> LoginPhase::check_access(const SettingsIndex& index) const {
    const stmf::Login& identity = result_.identity;
    if (!result_.is_discovery() && !index.serves(identity.target, identity.port_tag, result_.local)) {
        return LoginRefusal{LoginStatus::service_unavailable, "the target changed during the login"};
    }
    if (!rules_in(index).admits(identity.initiator, result_.remote.address)) return not_allowed;
    if (requires_chap(index) && !(chap_ && chap_->succeeded())) return chap_required;
    return {};
}

base::Result<void, LoginRefusal> LoginPhase::answer(TextKeys keys, const SettingsIndex& index) {
    if (auto identified = identify(keys, index); !identified) return identified;
    std::string& reply = result_.response_text;
    if (stage_ == Stage::security) {
        if (auto authenticated = authenticate(keys, index); !authenticated) return authenticated;
    } else {
        if (auto allowed = check_access(index); !allowed) return allowed;
        if (!std::exchange(declared_segment_length_, true)) {
            const Target* target = index.find_target(result_.identity.target);
            if (target != nullptr && !target->alias.empty()) {
                append_key(reply, "TargetAlias", target->alias.substr(0, max_alias_bytes));
            }
            append_key(reply, "MaxRecvDataSegmentLength", std::to_string(limits::segment_bytes));
        }
    }
    if (!negotiation_.answer(std::move(keys), reply)) {
        return LoginRefusal{LoginStatus::initiator_error, "it repeated a key, or declared a length out of range"};
    }
    if (reply.size() > limits::login_segment_bytes || negotiation_.keys_seen() > limits::login_keys) {
        return LoginRefusal{LoginStatus::initiator_error, "it offered too many keys"};
    }
    return {};
}

base::Result<void, LoginRefusal> LoginPhase::identify(TextKeys& keys, const SettingsIndex& index) {
    stmf::Login& identity = result_.identity;
    identity.local_address = result_.local.address;
    identity.remote_address = result_.remote.address;
    const std::string initiator = canonical_name(take_key(keys, "InitiatorName").value_or(""));
    const std::string name = scsi::configured_name(take_key(keys, "TargetName").value_or(""));
    const std::string type = take_key(keys, "SessionType").value_or("Normal");
    if (auto alias = take_key(keys, "InitiatorAlias")) identity.initiator_alias = alias->substr(0, max_alias_bytes);

    // Some hosts repeat their names in every request. Those of the first request count.
    if (!identity.initiator.empty()) {
        const bool same = (initiator.empty() || initiator == identity.initiator) &&
                          (name.empty() || name == identity.target || result_.is_discovery());
        if (!same) return LoginRefusal{LoginStatus::initiator_error, "it changed a name during the login"};
        return {};
    }

    if (initiator.empty()) return LoginRefusal{LoginStatus::missing_parameter, "it gave no InitiatorName"};
    if (!scsi::is_iscsi_name(initiator) || !scsi::is_iscsi_name(name)) {
        return LoginRefusal{LoginStatus::initiator_error,
                            "a name is too long, is not UTF-8, or holds a space, comma or control code"};
    }
    identity.initiator = initiator;
    identity.initiator_port = initiator + ",i,0x" + base::to_hex(isid_of(first_request_));
    if (!index.settings().admits_logins) {
        return LoginRefusal{LoginStatus::service_unavailable, "this node is still catching up with its peer"};
    }
    if (type == "Discovery") return {};
    if (type != "Normal") return LoginRefusal{LoginStatus::unsupported_session_type, "its SessionType is unknown"};
    if (name.empty()) return LoginRefusal{LoginStatus::missing_parameter, "it gave no TargetName"};

    identity.target = name;
    const Target* target = index.find_target(name);
    if (target == nullptr) return LoginRefusal{LoginStatus::not_found, "there is no such target"};
    const std::optional<std::uint16_t> tag = portal_group_at(*target, result_.local);
    if (!tag) return LoginRefusal{LoginStatus::not_found, "the target is not served at this portal"};
    if (!target->access.admits(initiator, result_.remote.address)) return not_allowed;
    // Hosts try again after a status of class 3, but give up on a first login after one of class 2.
    if (!target->online) return LoginRefusal{LoginStatus::service_unavailable, "the target is offline"};
    if (!target->admits_logins) {
        return LoginRefusal{LoginStatus::service_unavailable, "the peer has deleted the target; see `stmfadm status`"};
    }
    identity.port_tag = *tag;
    append_key(result_.response_text, "TargetPortalGroupTag", std::to_string(*tag));
    return {};
}

base::Result<void, LoginRefusal> LoginPhase::authenticate(TextKeys& keys, const SettingsIndex& index) {
    if (const std::optional<std::string> offer = take_key(keys, "AuthMethod")) {
        if (std::exchange(method_chosen_, true)) {
            return LoginRefusal{LoginStatus::initiator_error, "it repeated AuthMethod"};
        }
        if (auto chosen = choose_method(*offer, index); !chosen) return chosen;
        const auto is_algorithm = [](const TextKey& key) { return key.name == "CHAP_A"; };
        if (std::none_of(keys.begin(), keys.end(), is_algorithm)) return {};
    }
    if (!authenticating()) return {};
    const auto stepped = chap_->step(keys, result_.response_text);
    if (!stepped) return LoginRefusal{LoginStatus::authentication_failed, stepped.error()};
    return {};
}

base::Result<void, LoginRefusal> LoginPhase::choose_method(std::string_view offer, const SettingsIndex& index) {
    const std::vector<std::string_view> methods = split_list(offer);
    const auto offered = [&](std::string_view method) {
        return std::count(methods.begin(), methods.end(), method) > 0;
    };
    if (offered("None") && !requires_chap(index)) {
        append_key(result_.response_text, "AuthMethod", "None");
        return {};
    }
    if (!offered("CHAP")) return LoginRefusal{LoginStatus::authentication_failed, "it does not offer CHAP"};

    const Target* target = index.find_target(result_.identity.target);
    Credentials own;
    if (result_.is_discovery()) own = index.settings().discovery_credentials;
    if (target != nullptr) own = target->credentials;
    if (own.user.empty()) own.user = target != nullptr ? target->name : "discovery";
    const std::string& initiator = result_.identity.initiator;
    const AccessRules& rules = rules_in(index);
    std::vector<Account> accounts =
        rules.accounts.empty() ? std::vector<Account>{{index.credentials_of(initiator)}} : rules.accounts_of(initiator);
    for (Account& account : accounts) {
        if (account.mutual.user.empty()) account.mutual = own;
    }
    chap_.emplace(initiator, std::move(accounts));
    append_key(result_.response_text, "AuthMethod", "CHAP");
    return {};
}

bool LoginPhase::requires_chap(const SettingsIndex& index) const {
    if (rules_in(index).has_account_for(result_.identity.initiator)) return true;
    if (result_.is_discovery()) return index.settings().discovery_requires_chap;
    const Target* target = index.find_target(result_.identity.target);
    return target == nullptr || target->requires_chap;
}

const AccessRules& LoginPhase::rules_in(const SettingsIndex& index) const {
    const Target* target = index.find_target(result_.identity.target);
    return target != nullptr ? target->access : index.settings().discovery_access;
}

}  // namespace target
