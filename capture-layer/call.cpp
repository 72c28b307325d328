#include "capture-layer/call.hpp"

#include <numeric>

#include "capture-layer/recording/repeated_polls.hpp"
#include "format/calls/blank_outputs.hpp"
#include "format/schema/limits.hpp"

namespace bda::capture {
namespace {

bool updatesSets(Command command) {
    return command == Command::vkUpdateDescriptorSets || command == Command::vkUpdateDescriptorSetWithTemplate;
}

/// Such as vkGetDescriptorEXT and vkGetBufferDeviceAddress. The polls, which return a VkResult, are not among
/// them.
bool isPlainQuery(const CommandInfo& info) {
    return info.role == Role::Query && info.deviceLevel && !info.returnsResult;
}

}  // namespace

void Call::run() {
    const CommandInfo& info = infoOf(command());
    if ((info.role == Role::Recording || updatesSets(command())) && !info.returnsResult && !forwarded_) {
        // Record first: the streams are in the journal, so the call survives a crash in the driver.
        record();
        return forward();
    }
    if (info.role != Role::Destroy && info.role != Role::Signal) {
        if (!forwarded_) forward();
        return record();
    }
    recordEntry();
    forward();
    noteLateFailure();
}

void Call::recordEntry() {
    record(Moment::Entered);
    records_ = {};  // free it while signals are blocked anyway
}

void Call::noteLateFailure() {
    const VkResult result = infoOf(command()).result(arguments_);
    if (result < 0 && result != VK_ERROR_OUT_OF_DATE_KHR) {
        session_.recorder.writeNote(fb::NoteKind::LateFailure,
                                    fmt::format("{} failed with VkResult {} when the program called it",
                                                schema.names[name_].name, static_cast<int>(result)));
    }
}

void Call::forward(void* arguments) {
    enterJournal();
    markForwarded();
    if (owner_ == nullptr) return;
    PFN_vkVoidFunction function = owner_->nextByName[name_];
    if (function == nullptr) function = functionOf(owner_->next, command());
    if (function != nullptr) signalGuard_.runUnblocked([&] { infoOf(command()).invoke(function, arguments); });
}

void Call::record(const void* arguments, Moment moment) {
    const bool isAsJournalled = std::exchange(journalled_, nullptr) == arguments && !hasOutputs_ &&
                                infoOf(command()).result(arguments) == VK_SUCCESS;
    UnfinishedCalls& unfinished = unfinishedCalls();
    if (const std::optional<UnfinishedCalls::Entry> entry = std::exchange(entry_, {})) {
        const MutableBytes payload = unfinished.pop(*entry);
        if (payload.empty()) reservedIds_ = {};  // the trace has them already
        if (isAsJournalled && !payload.empty()) {
            payload[0] = static_cast<uint8_t>(Moment::Returned);
            return append(payload);
        }
        if (isPlainQuery(infoOf(command())) && !payload.empty() && inputsSize_ != 0)
            return append(encoder().encodeReturn(command(), arguments, payload.first(inputsSize_), *this));
    }
    // An exit handler is tidying up after a call that has not returned, and may destroy what that call needs.
    if (infoOf(command()).role == Role::Destroy && unfinished.outermostOwner() == owner_)
        session_.recorder.writeUnfinishedCalls();
    if (moment == Moment::Entered) session_.recorder.drainAll();
    append(encode(arguments, moment));
}

const void* Call::asUnfinished(const void* arguments, Arena& arena) {
    const CommandInfo& info = infoOf(command());
    uint8_t* copy = arena.copy(static_cast<const uint8_t*>(arguments), info.arguments.size);
    for (const Field& field : info.arguments.fields) {
        if (field.has(Field::Result)) std::memset(copy + field.offset, 0, field.size);
        hasOutputs_ |= field.has(Field::Output) || (field.has(Field::Result) && !info.returnsResult);
        if (!field.has(Field::Output) || field.kind == Kind::Opaque) continue;
        blankOutput(field, copy, arena);
        if (field.kind != Kind::Handle || info.role == Role::Query) continue;
        const std::span<uint64_t> handles = items(load<const uint64_t*>(copy + field.offset));
        const uint64_t first = raw(session_.objects.reserveIds(handles.size()));
        reservedIds_ = {first, first + handles.size()};
        std::iota(handles.begin(), handles.end(), first);
    }
    return copy;
}

void Call::enterJournal() {
    Journal& journal = session_.recorder.journal();
    if (journalled_ == nullptr || entry_ || owner_ == nullptr || !journal.isShared()) return;
    encodesUnfinished_ = true;
    try {
        StackArena room;
        const Bytes payload = encode(asUnfinished(journalled_, room.arena), Moment::Unfinished);
        inputsSize_ = encoder().inputsSize();
        entry_ =
            unfinishedCalls().push(journal, threadNumber(), owner_, records_.bytes(), callTag(name_), payload);
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): record() will meet and report it
    }
    encodesUnfinished_ = false;
}

void Call::leaveJournal() {
    if (entry_) unfinishedCalls().pop(*entry_);
    if (unfinished_ != nullptr) unfinished_->shrink();
}

Bytes Call::encode(const void* arguments, Moment moment) {
    return encoder().encode(command(), arguments, moment, *this);
}

void Call::append(Bytes payload) {
    if (infoOf(command()).role == Role::Recording && subject_ != nullptr && subject_->state) {
        if (payload.size() <= limits::recordBytes) [[likely]]
            return void(static_cast<CommandBufferState*>(subject_->state.get())
                            ->stream.append(callTag(name_), payload));
        session_.recorder.drainAll();  // a stream could be drained between two of its parts
    }
    constexpr size_t longestUnlocked = 16 << 10;
    const bool needsNoOrder = updatesSets(command()) ? !setsAreShared_ : isPlainQuery(infoOf(command()));
    if (needsNoOrder && records_.size() == 0 && payload.size() <= longestUnlocked &&
        ofThisThread<ThreadStream>().append(session_.recorder, callTag(name_), payload))
        return;
    payloadSize_ = payload.size();
    appendRecord(records_, callTag(name_), payload);
    session_.recorder.write(records_.bytes());
}

bool Call::repeatsPoll() {
    return ofThisThread<RepeatedPolls>().repeat(session_.recorder, callTag(name_), device().tracker->epoch(),
                                                encode(arguments_, Moment::Returned));
}

void Call::rememberPoll(uint64_t epoch) {
    ofThisThread<RepeatedPolls>().remember(session_.recorder, callTag(name_), epoch, records_.bytes(),
                                           payloadSize_);
}

void Call::abandon(const std::exception& error) const noexcept try {
    session_.recorder.abandon(fmt::format("cannot record {}: {}", schema.names[name_].name, error.what()));
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): there is not even the memory to say so
}

void Call::noteHiddenUse(const Layout& used) const {
    session_.recorder.writeNote(fb::NoteKind::Loss,
                                fmt::format("{} of {} is not recorded. {}", used.name, used.hiddenExtension,
                                            findExtension(used.hiddenExtension)->hiddenBecause));
}

bool Call::keepsHiddenStruct(const Layout& layout) {
    // Asking about an extension, or enabling it, loses nothing.
    if (!infoOf(command()).deviceLevel) return true;
    if (infoOf(command()).role != Role::Query) noteHiddenUse(layout);
    return false;
}

ObjectId Call::identify(VkObjectType type, uint64_t handle, HandleUse use) {
    const HandleKey key = keyOf(type, handle);
    if (use == HandleUse::Input) {
        const Object* object = session_.objects.find(key);
        if (type == VK_OBJECT_TYPE_COMMAND_BUFFER && handle == load<uint64_t>(arguments_)) subject_ = object;
        if (type == VK_OBJECT_TYPE_IMAGE && object != nullptr) noteImage(*object);
        if (type == VK_OBJECT_TYPE_DESCRIPTOR_SET && object != nullptr && updatesSets(command()))
            noteUpdater(*object);
        return object != nullptr ? object->id : ObjectId::Null;
    }
    if (use == HandleUse::Destroyed) return session_.objects.destroy(key);
    if (encodesUnfinished_) return ObjectId{handle};
    if (infoOf(command()).role == Role::Query) return session_.objects.findOrCreate(key);
    return session_.objects.create(
        key, reservedIds_.empty() ? session_.objects.reserveIds(1) : ObjectId{reservedIds_.begin++});
}

void Call::dropUnknownStruct(VkStructureType type) {
    session_.recorder.writeNote(fb::NoteKind::Loss,
                                fmt::format("{} was given a struct of unknown sType {}, which is not recorded",
                                            schema.names[name_].name, static_cast<uint32_t>(type)));
}

bool Call::isSecondary(VkCommandBuffer commandBuffer) {
    const auto* state = stateOf<CommandBufferState>(commandBuffer);
    return state != nullptr && state->secondary;
}

const RenderPassFacts* Call::renderPass(VkRenderPass renderPass) {
    return stateOf<RenderPassState>(renderPass);
}

TemplateEntries Call::templateEntries(VkDescriptorUpdateTemplate descriptorTemplate) {
    const auto* state = stateOf<TemplateState>(descriptorTemplate);
    return state != nullptr ? TemplateEntries(state->entries) : TemplateEntries();
}

LibraryFacts Call::library(VkPipeline pipeline) {
    const auto* state = stateOf<PipelineState>(pipeline);
    return state != nullptr ? state->library : LibraryFacts();
}

CommandWrites& Call::writes() {
    if (subject_ == nullptr) subject_ = objectOf<CommandBufferState>(load<VkCommandBuffer>(arguments_));
    if (subject_ == nullptr || !subject_->state) throw std::runtime_error("its command buffer is not known");
    return *static_cast<CommandBufferState*>(subject_->state.get())->writes;
}

/// The streams of two threads have no order between them, so a set that both update needs the recorder's.
void Call::noteUpdater(const Object& set) {
    const std::atomic_ref updater(set.updater);
    const uint64_t own = threadNumber();
    uint64_t before = updater.load(std::memory_order_relaxed);
    if (before == own || (before == 0 && updater.compare_exchange_strong(before, own))) return;
    updater = Object::manyThreads;
    setsAreShared_ = true;
}

/// Any command that names a linear image counts as writing it, if its usage allows that.
void Call::noteImage(const Object& image) {
    const auto* state = static_cast<const ImageState*>(image.state.get());
    if (state != nullptr && state->target.matters() && infoOf(command()).role == Role::Recording)
        writes().add(state->target, Store::SomeBytes);
}

}  // namespace bda::capture
