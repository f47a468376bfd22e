#include "stmfd/api/openrpc.hpp"

#include <cassert>
#include <nlohmann/json.hpp>

#include "stmfd/api/notation.hpp"
#include "stmfd/api/types.hpp"
#include "stmfd/tokens/roles.hpp"

namespace stmfd {
namespace {

const NamedType& type_named(std::string_view name) {
    const auto found = std::ranges::find(named_types(), name, &NamedType::name);
    assert(found != named_types().end());
    return *found;
}

// NOLINTBEGIN(misc-no-recursion): the depth is that of the project's own tables.
Json schema_of(std::string_view type);

void add_members(Json& schema, std::string_view object) {
    schema["type"] = "object";
    schema.emplace("properties", Json::object());
    for (const Member& member : members_in(object.substr(1, object.size() - 2))) {
        schema["properties"][std::string(member.name)] = schema_of(member.type);
        if (member.is_required) schema["required"].push_back(member.name);
    }
}

Json schema_of(std::string_view type) {
    const auto inner = [&](std::size_t suffix) { return schema_of(type.substr(0, type.size() - suffix)); };
    if (type.ends_with('?')) return {{"oneOf", Json::array({inner(1), schema_of("null")})}};
    if (type.ends_with("[]")) return {{"type", "array"}, {"items", inner(2)}};
    if (type.ends_with("{}") && type != "{}") return {{"type", "object"}, {"additionalProperties", inner(2)}};
    Json schema = Json::object();
    if (type.starts_with('{')) {
        add_members(schema, type);
    } else if (std::isupper(type.front()) != 0) {
        schema["$ref"] = fmt::format("#/components/schemas/{}", type_named(type).name);
    } else if (type != "any") {
        schema["type"] = type;
    }
    return schema;
}
// NOLINTEND(misc-no-recursion)

Json describe_type(const NamedType& type) {
    Json schema = schema_of(type.type);
    for (const NamedType* base = &type; !base->extends.empty();) {
        base = &type_named(base->extends);
        add_members(schema, base->type);
    }
    schema["description"] = type.description;
    return schema;
}

Json describe_method(const Method& method) {
    Json params = Json::array();
    for (const Member& param : members_in(method.params))
        params.push_back({{"name", param.name}, {"required", param.is_required}, {"schema", schema_of(param.type)}});
    Json roles = Json::array();
    for (const auto role : {stmf::Token::Role::admin, stmf::Token::Role::viewer}) {
        if (role_may_call(role, method)) roles.push_back(name_of(role));
    }
    return {{"name", method.name},
            {"summary", method.summary},
            {"paramStructure", "by-name"},
            {"params", params},
            {"result", {{"name", "result"}, {"schema", schema_of(method.result)}}},
            {"x-token-roles", roles},
            {"x-logged", method.effect == Method::Effect::logged}};
}

}  // namespace

Json openrpc_document() {
    Json document{{"openrpc", "1.3.2"}, {"info", {{"title", "Twinstar"}, {"version", TWINSTAR_VERSION}}}};
    for (const Method& method : all_methods()) {
        if (method.callers != Method::Callers::peer) document["methods"].push_back(describe_method(method));
    }
    for (const NamedType& type : named_types())
        document["components"]["schemas"][std::string(type.name)] = describe_type(type);
    return document;
}

}  // namespace stmfd
