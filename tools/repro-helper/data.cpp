// Bytes from the source and from files, with this run's addresses and descriptors in them.
#include <fstream>
#include <sstream>

#include "internal.hpp"

namespace repro {
namespace {

/// By the text that names each.
std::map<std::string, std::function<Data(uint64_t addend)>>& symbols() {
    static std::map<std::string, std::function<Data(uint64_t)>> all;
    return all;
}

std::ifstream openFile(const char* path) {
    std::ifstream in(pathOf(path), std::ios::binary);
    if (!in) fail(Exit::Usage, "cannot read " + pathOf(path));
    return in;
}

/// A line is "OFFSET = addressOf(BUFFER) + OFFSET", "OFFSET = DESCRIPTOR", or "OFFSET gets SIZE".
void applyLine(Data& data, const std::string& line, const char* path) {
    std::istringstream in(line);
    uint64_t offset = 0;
    uint64_t number = 0;
    std::string verb;
    std::string name;
    std::string plus;
    in >> std::hex >> offset >> verb;
    if (verb == "gets" && in >> number) return data.runs.push_back({offset, number});
    in >> name >> plus >> number;
    const auto symbol = symbols().find(name);
    const Data value = symbol != symbols().end() ? symbol->second(number) : Data();
    if (verb != "=" || value.bytes.empty() || offset + value.bytes.size() > data.bytes.size())
        fail(Exit::Usage, pathOf(path) + " has a line that makes no sense: " + line);
    std::memcpy(&data.bytes[offset], value.bytes.data(), value.bytes.size());
}

}  // namespace

Symbol::Symbol(const char* spelling, const VkBuffer& buffer) {
    symbols()[std::string("addressOf(") + spelling + ")"] = [&buffer](uint64_t addend) {
        return words({addressOf(buffer) + addend});
    };
}

Symbol::Symbol(const char* spelling, const Descriptor& descriptor) {
    symbols()[spelling] = [&descriptor](uint64_t) { return Data{descriptor}; };
}

Data& Data::withBytes(size_t offset, const void* first, size_t count) {
    bytes.resize(std::max(bytes.size(), offset + count));
    for (size_t i = 0; i < count; ++i) bytes[offset + i] |= static_cast<const uint8_t*>(first)[i];
    return *this;
}

Data words(std::initializer_list<Word> values) {
    Data data;
    for (const Data& one : values) data.with(data.bytes.size(), one);
    return data;
}

Data placed(std::initializer_list<Placed> values) {
    Data data;
    for (const auto& [offset, value] : values) data.withBytes(offset, value.bytes.data(), value.bytes.size());
    return data;
}

Data bytes(std::initializer_list<uint8_t> values) {
    return {values};
}

Data zeroes(size_t count) {
    return {std::vector<uint8_t>(count)};
}

size_t sizeOfFile(const char* path) {
    return static_cast<size_t>(openFile(path).seekg(0, std::ios::end).tellg());
}

Data file(const char* path, const char* places) {
    Data data = zeroes(sizeOfFile(path));
    openFile(path).read(reinterpret_cast<char*>(data.bytes.data()), std::ssize(data.bytes));
    if (places == nullptr) return data;
    std::ifstream lines = openFile(places);
    for (std::string line; std::getline(lines, line);) applyLine(data, line, places);
    return data;
}

VkShaderModule createModule(const Device& device, const char* path) {
    VkShaderModule module = VK_NULL_HANDLE;
    check(vkCreateShaderModule(device.handle,
                               ptr(VkShaderModuleCreateInfo{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO,
                                                            nullptr, 0, sizeOfFile(path), file(path)}),
                               nullptr, &module));
    return module;
}

void requireDescriptorSizes(VkDevice device, std::initializer_list<size_t> sizes) {
    using Properties = VkPhysicalDeviceDescriptorBufferPropertiesEXT;
    const auto all = Device::of(device).properties<Properties>(
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT);
    const size_t room =
        offsetof(Properties, maxSamplerDescriptorBufferRange) - offsetof(Properties, samplerDescriptorSize);
    if (std::memcmp(&all.samplerDescriptorSize, sizes.begin(), std::min(room, sizes.size() * sizeof(size_t))) !=
        0)
        fail(Exit::Unsupported, "this driver's descriptors have other sizes than the captured ones");
}

Descriptor getDescriptor(VkDevice device, const VkDescriptorGetInfoEXT* info, size_t size) {
    Descriptor descriptor(size);
    Function<PFN_vkGetDescriptorEXT>{"vkGetDescriptorEXT"}(device, info, size, descriptor.data());
    return descriptor;
}

}  // namespace repro
