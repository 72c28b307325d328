// The instance, devices and queues.
#include "common/vulkan/address_features.hpp"
#include "format/calls/call_walker.hpp"
#include "replayer/analysis/addresses/opaque_requests.hpp"
#include "replayer/analysis/needs/least_device.hpp"
#include "tools/bdatrace/export/exporter.hpp"

namespace bda::exporting {
namespace {

/// The features as structs of their own, which are taken out of the chain.
Expression featuresOf(Exporter& e, VkDeviceCreateInfo& info, const replay::UnseenNeeds& unseen) {
    Expression list = braced({});
    std::vector<std::pair<const Layout*, uint8_t*>> structs;
    forEachStruct(e.call, [&](const Layout& layout, uint8_t* value) {
        if (listsFeatures(layout)) structs.emplace_back(&layout, value);
    });
    for (const auto& [layout, value] : structs) info.pNext = withoutStruct(info.pNext, layout->structureType);
    for (const auto& [layout, value] : structs) {
        bool hasAny = false;
        for (const Field& field : layout->fields) {
            if (field.kind == Kind::Chain) store(value + field.offset, static_cast<void*>(nullptr));
            if (field.kind != Kind::Unsigned) continue;
            auto& feature = *reinterpret_cast<VkBool32*>(value + field.offset);
            feature = feature != VK_FALSE ? VK_TRUE : VK_FALSE;
            if (feature == VK_TRUE && unseen.features.contains(field.name))
                e.printer.replace(feature, "ifOffered");
            hasAny |= feature == VK_TRUE;
        }
        if (hasAny) list.items.push_back(e.printer.structure(*layout, value).within("FEATURES(", ")"));
    }
    return list;
}

/// A translated shader reports a bad pointer by a store.
void allowStores(VkDeviceCreateInfo& info, Arena& arena, replay::UnseenNeeds& unseen) {
    auto* chained = editIn<VkPhysicalDeviceFeatures2>(info.pNext);
    if (chained == nullptr && info.pEnabledFeatures == nullptr)
        info.pEnabledFeatures = arena.make<VkPhysicalDeviceFeatures>();
    VkPhysicalDeviceFeatures& features =
        chained != nullptr ? chained->features : items(info.pEnabledFeatures)[0];
    if (std::exchange(features.fragmentStoresAndAtomics, VK_TRUE) == VK_FALSE)
        unseen.features.insert("fragmentStoresAndAtomics");
    if (std::exchange(features.vertexPipelineStoresAndAtomics, VK_TRUE) == VK_FALSE)
        unseen.features.insert("vertexPipelineStoresAndAtomics");
}

Expression familiesOf(const Exporter& e, const VkDeviceCreateInfo& info, const fb::Device& captured) {
    Expression list = braced({});
    for (const VkDeviceQueueCreateInfo& request : items(info.pQueueCreateInfos)) {
        if (request.queueFamilyIndex >= captured.queue_families()->size() || request.queueCount == 0)
            failDamaged("a device asks for queues that it lacks");
        if (request.flags != 0) e.refuse("queues that are made with flags");
        constexpr uint32_t abilities =
            VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT | VK_QUEUE_SPARSE_BINDING_BIT;
        const uint32_t flags = captured.queue_families()->Get(request.queueFamilyIndex)->flags() & abilities;
        list.items.push_back(braced({std::to_string(request.queueFamilyIndex),
                                     flagsText("VkQueueFlagBits", flags), std::to_string(request.queueCount)}));
    }
    return list;
}

void createDevice(Exporter& e, args::vkCreateDevice& a) {
    const replay::DeviceFacts& facts = e.index.device(idIn(*a.pDevice));
    VkDeviceCreateInfo& info = items(a.pCreateInfo)[0];
    removeFrom<VkDeviceGroupDeviceCreateInfo>(info);
    replay::dropCaptureReplayFeatures(info);
    // The layout for presenting goes with its extension, whether or not a call shows that to be needed.
    ExtensionList all(info);
    const std::set<std::string_view> gone = e.dropped.takeFrom(all, [](std::string_view) { return false; });
    replay::UnseenNeeds unseen = keepOnlyNeeded(e.call, facts, e.uses.get());
    ExtensionList extensions(info);
    for (const std::string_view name : gone) extensions.remove(name);
    e.dropped.applyTo(e.call);
    if (facts.extAddresses && e.addresses == Addresses::Opaque)
        e.refuse("the opaque addresses of VK_EXT_buffer_device_address");
    if (facts.extAddresses) replay::useCoreAddresses(info, extensions, facts.apiVersion, e.call.arena);
    const std::optional<AddressFeatures> addresses = enabledAddressFeatures(info.pNext);
    if (addresses && e.addresses == Addresses::Opaque) addresses->captureReplay = VK_TRUE;
    const bool translates = e.addresses == Addresses::Translate && facts.usesAddresses();
    if (translates) allowStores(info, e.call.arena, unseen);

    Expression features = featuresOf(e, info, unseen);
    Expression wishes = braced({});
    const auto addMember = [&](const char* name, Expression value) {
        if (!value.items.empty()) wishes.items.push_back(std::move(value).within(fmt::format(".{} = ", name)));
    };
    addMember("pNext", e.printer.chain(info.pNext));
    addMember("families", familiesOf(e, info, facts.gpu()));
    for (const bool optional : {false, true}) {
        Expression names = braced({});
        for (const char* name : extensions) {
            if (unseen.extensions.contains(name) == optional) names.items.emplace_back(stringLiteral(name));
        }
        addMember(optional ? "extensionsIfOffered" : "extensions", std::move(names));
    }
    addMember("features", std::move(features));
    if (addresses) wishes.items.emplace_back(".usesAddresses = true");
    e.assign(*a.pDevice, VK_OBJECT_TYPE_DEVICE, "createDevice", {wishes});
    if (translates) e.add("translateAddresses", {e.deviceName(facts.id)});
    if (!facts.driverData.getsDescriptors || facts.gpu().descriptor_sizes() == nullptr) return;
    Expression sizes = braced({});
    for (const uint64_t size : *facts.gpu().descriptor_sizes()) sizes.items.emplace_back(numberLiteral(size));
    e.add("requireDescriptorSizes", {e.deviceName(facts.id), sizes});
}

/// A program may leave objects to end with their device, and so may a trace that starts in its middle.
void destroyDevice(Exporter& e, args::vkDestroyDevice& a) {
    const std::string device = e.deviceName(idIn(a.device));
    std::vector<Expression> statements;
    for (auto one = e.alive.end(); one != e.alive.begin();) {
        const auto [id, what] = *--one;
        if (what.second != idIn(a.device)) continue;
        one = e.alive.erase(one);
        const VkObjectType type = what.first;
        const ObjectTypeInfo& info = *findObjectType(type);
        if (type == VK_OBJECT_TYPE_BUFFER || type == VK_OBJECT_TYPE_IMAGE ||
            type == VK_OBJECT_TYPE_DEVICE_MEMORY) {
            statements.push_back(invocation("destroy", {e.project.names.of(id, type)}));
            if (type == VK_OBJECT_TYPE_DEVICE_MEMORY) e.references.free(e.index.allocation(id));
        } else if (info.destroyer && type != VK_OBJECT_TYPE_DEVICE && type != VK_OBJECT_TYPE_SWAPCHAIN_KHR) {
            const char* destroyer = infoOf(*info.destroyer).arguments.name;
            if (!providersOf(destroyer).empty()) e.project.names.useFunction(destroyer);
            statements.push_back(invocation(destroyer, {device, e.project.names.of(id, type), "nullptr"}));
        }
    }
    if (!statements.empty()) e.add("vkDeviceWaitIdle", {device});
    for (const Expression& statement : statements) e.project.add(statement);
    e.add("destroyDevice", {device});
    e.staleTables.erase(idIn(a.device));
}

void adoptQueue(Exporter& e, const VkQueue* queue, uint32_t family, uint32_t index) {
    if (queue != nullptr && *queue != VK_NULL_HANDLE && !e.alive.contains(idIn(*queue)))
        e.assign(*queue, VK_OBJECT_TYPE_QUEUE, "getQueue",
                 {e.argument("device"), std::to_string(family), std::to_string(index)});
}

void getQueue(Exporter& e, args::vkGetDeviceQueue& a) {
    adoptQueue(e, a.pQueue, a.queueFamilyIndex, a.queueIndex);
}

void getQueue2(Exporter& e, args::vkGetDeviceQueue2& a) {
    adoptQueue(e, a.pQueue, a.pQueueInfo->queueFamilyIndex, a.pQueueInfo->queueIndex);
}

void nameObject(Exporter& e, args::vkSetDebugUtilsObjectNameEXT& a) {
    const VkDebugUtilsObjectNameInfoEXT& info = *a.pNameInfo;
    const ObjectId id = idIn(info.objectHandle);
    if (info.objectType == VK_OBJECT_TYPE_IMAGE) e.namedImages.rename(id, info.pObjectName);
    const auto known = e.alive.find(id);
    if (known == e.alive.end() || known->second.first != info.objectType ||
        info.objectType == VK_OBJECT_TYPE_SWAPCHAIN_KHR || info.objectType == VK_OBJECT_TYPE_DEVICE_MEMORY)
        return;
    e.add("setName", {e.argument("device"), enumText("VkObjectType", info.objectType),
                      e.project.names.of(id, info.objectType),
                      stringLiteral(info.pObjectName != nullptr ? info.pObjectName : "")});
}

}  // namespace

void addDeviceCases(SpecialCases& cases) {
    cases.add<createDevice, destroyDevice, getQueue, getQueue2, nameObject>();
}

Expression startStatement(const replay::TraceIndex& index) {
    const replay::InstanceFacts& facts = index.instance;
    // Drivers choose workarounds by these names.
    Expression application = braced({".sType = VK_STRUCTURE_TYPE_APPLICATION_INFO"});
    if (!facts.application.empty())
        application.items.emplace_back(".pApplicationName = " + stringLiteral(facts.application));
    if (facts.applicationVersion != 0)
        application.items.emplace_back(".applicationVersion = " + numberLiteral(facts.applicationVersion));
    if (!facts.engine.empty()) application.items.emplace_back(".pEngineName = " + stringLiteral(facts.engine));
    if (facts.engineVersion != 0)
        application.items.emplace_back(".engineVersion = " + numberLiteral(facts.engineVersion));
    application.items.emplace_back(fmt::format(".apiVersion = VK_MAKE_API_VERSION(0, 1, {}, 0)",
                                               std::max(VK_API_VERSION_MINOR(facts.apiVersion), 1U)));
    Expression extensions = braced({});
    for (const std::string& name : facts.extensions) {
        if (name.find("surface") == std::string::npos && name.find("display") == std::string::npos &&
            name.find("swapchain") == std::string::npos && !name.starts_with("VK_LUNARG"))
            extensions.items.emplace_back(stringLiteral(name));
    }
    return invocation("repro::start", {"argc", "argv", application, extensions});
}

}  // namespace bda::exporting
