// One intercepted call. By default it is forwarded and recorded in the order that its role demands;
// a hook takes over both steps for the commands that need more.
#pragma once

#include "capture-layer/objects/object_states.hpp"
#include "capture-layer/process/thread_storage.hpp"
#include "capture-layer/recording/unfinished_calls.hpp"
#include "common/state/describe.hpp"
#include "format/calls/call_encoder.hpp"
#include "format/schema/call_table.hpp"

namespace bda::capture {

class Call final : public EncodedProgram {
public:
    /// `owner` is null only for vkCreateInstance.
    Call(uint32_t name, void* arguments, Dispatcher* owner, Session& session, SignalGuard& signalGuard)
        : name_(name), arguments_(arguments), owner_(owner), session_(session), signalGuard_(signalGuard) {}

    /// Forwards and records. A destroy or signal is recorded first: once it is forwarded, another thread can
    /// get the same handle or wake up, and its call must come later in the trace.
    void run();
    /// The steps of run() before and after it forwards such a call.
    void recordEntry();
    void noteLateFailure();

    /// From now on, the call is put into the journal when it is forwarded, unless it has been recorded by then.
    void journalOnForward() { journalled_ = arguments_; }
    /// The same with other arguments, which must then be the ones that are recorded.
    void journalAs(const void* arguments) { journalled_ = arguments; }
    /// Removes the call from the journal, unless record() has.
    void leaveJournal();

    void forward() { forward(arguments_); }
    /// Forwards other arguments. The program's own are still what is recorded.
    void forward(void* arguments);
    /// Forwards a vkCreate* call with another create info, and copies its result. True on VK_SUCCESS.
    template <class Args, class Info>
    bool forwardWith(Args& a, const Info& info) {
        Args down = a;
        down.pCreateInfo = &info;
        forward(&down);
        a.result = down.result;
        return a.result == VK_SUCCESS;
    }
    void record(Moment moment = Moment::Returned) { record(arguments_, moment); }
    /// Records other arguments, which must say the same as those of the program.
    void record(const void* arguments, Moment moment = Moment::Returned);

    /// Forwards a poll. Unless it repeats a known result, calls `learn`, which must record the call. `learn`
    /// returns false if the same call with the same result could mean something else, and so must not count as
    /// a repeat.
    template <class Learn>
    void poll(Learn learn) {
        const uint64_t epoch = device().tracker->epoch();
        forward();
        if (!repeatsPoll() && learn()) rememberPoll(epoch);
    }

    /// Adds an event that will stand directly before the call.
    template <class Build>
    void precedeWith(Build build) {
        appendEvent(records_, build);
    }

    /// Drops the events from precedeWith() that were meant only for the journal.
    void dropEvents() { records_.clear(); }

    /// For a hook that calls down by itself.
    template <class Work>
    void forwardBy(Work work) {
        enterJournal();
        markForwarded();
        signalGuard_.runUnblocked(work);
    }
    /// For a vkCmd* call that has been recorded and forwarded without this class.
    void markDone(const Object& commands) {
        subject_ = &commands;
        markForwarded();
    }
    /// For vkDestroyInstance and vkDestroyDevice. Later calls no longer find the dispatcher, but it lives until
    /// this call ends, which must be forwarded through it even after a failure.
    void retireOwner() { retired_ = takeDispatcher(dispatchKey(load<const void*>(arguments_))); }
    void markHooked() { hooked_ = true; }
    [[nodiscard]] bool hooked() const { return hooked_; }
    void markForwarded() { forwarded_ = true; }
    [[nodiscard]] bool forwarded() const { return forwarded_; }

    [[nodiscard]] Command command() const { return schema.names[name_].command; }
    [[nodiscard]] void* arguments() const { return arguments_; }
    [[nodiscard]] Session& session() const { return session_; }
    [[nodiscard]] Instance& instance() const { return static_cast<Instance&>(*owner_); }
    [[nodiscard]] Device& device() const { return static_cast<Device&>(*owner_); }
    /// For a vkCmd* call: what its command buffer may write.
    CommandWrites& writes();

    [[nodiscard]] HandleKey keyOf(VkObjectType type, uint64_t handle) const {
        return ObjectRegistry::keyOf(owner_ != nullptr ? owner_->deviceNumber : 0, type, handle);
    }

    template <class State, class Handle>
    [[nodiscard]] Object* objectOf(Handle handle) const {
        return session_.objects.find(keyOf(State::objectType, raw(handle)));
    }

    [[nodiscard]] state::ImageInfo imageInfo(VkImage image) const {
        const auto* known = stateOf<ImageState>(image);
        return known != nullptr ? state::ImageInfo{known->format, known->layers} : state::ImageInfo();
    }

    /// The allocation's id, or Null unless it is host-visible.
    [[nodiscard]] ObjectId trackedId(VkDeviceMemory memory) const {
        const Object* object = objectOf<MemoryState>(memory);
        return object != nullptr && object->state ? object->id : ObjectId::Null;
    }

    /// Null if the object is unknown or has no state.
    template <class State, class Handle>
    [[nodiscard]] State* stateOf(Handle handle) const {
        const Object* object = objectOf<State>(handle);
        return object != nullptr ? static_cast<State*>(object->state.get()) : nullptr;
    }

    /// Gives state to an object whose creation has been recorded. A duplicate handle keeps the state that it
    /// has.
    template <class State, class Handle, class... Values>
    void attach(Handle handle, Values&&... values) const {
        Object* object = objectOf<State>(handle);
        if (object != nullptr && !object->state)
            object->state = std::make_shared<State>(std::forward<Values>(values)...);
    }

    /// Stops the recording. The program runs on.
    void abandon(const std::exception& error) const noexcept;
    /// For a command or struct of a hidden extension, which a layer above may have enabled.
    void noteHiddenUse(const Layout& used) const;

    ObjectId identify(VkObjectType type, uint64_t handle, HandleUse use) override;
    void dropUnknownStruct(VkStructureType type) override;
    bool keepsHiddenStruct(const Layout& layout) override;
    bool isSecondary(VkCommandBuffer commandBuffer) override;
    const RenderPassFacts* renderPass(VkRenderPass renderPass) override;
    TemplateEntries templateEntries(VkDescriptorUpdateTemplate descriptorTemplate) override;
    LibraryFacts library(VkPipeline pipeline) override;

private:
    // Each look-up of a thread's object is a call into the dynamic linker.
    CallEncoder& encoder() {
        return *(encoder_ = encoder_ != nullptr ? encoder_ : &ofThisThread<CallEncoder>());
    }
    UnfinishedCalls& unfinishedCalls() {
        return *(unfinished_ = unfinished_ != nullptr ? unfinished_ : &ofThisThread<UnfinishedCalls>());
    }
    void enterJournal();
    /// A copy of the arguments with blank outputs, in which the objects to be created have their ids.
    const void* asUnfinished(const void* arguments, Arena& arena);
    Bytes encode(const void* arguments, Moment moment);
    void append(Bytes payload);
    bool repeatsPoll();
    void rememberPoll(uint64_t epoch);
    void noteImage(const Object& image);
    void noteUpdater(const Object& set);

    uint32_t name_;
    void* arguments_;
    Dispatcher* owner_;
    std::unique_ptr<Dispatcher> retired_;
    Session& session_;
    SignalGuard& signalGuard_;
    const Object* subject_ = nullptr;  // the command buffer that the call is made on, once that is encoded
    ByteWriter records_;
    size_t payloadSize_ = 0;
    size_t inputsSize_ = 0;
    CallEncoder* encoder_ = nullptr;
    UnfinishedCalls* unfinished_ = nullptr;
    const void* journalled_ = nullptr;  // the arguments
    std::optional<UnfinishedCalls::Entry> entry_;
    Range reservedIds_;
    bool hasOutputs_ = false;
    bool setsAreShared_ = false;
    bool encodesUnfinished_ = false;
    bool hooked_ = false;
    bool forwarded_ = false;
};

/// The commands that are not handled by Call::run() alone.
using Hooks = CallTable<Call>;

// One for each file in hooks/.
void addInstanceHooks(Hooks& hooks);
void addHidingHooks(Hooks& hooks);
void addDeviceHooks(Hooks& hooks);
void addMemoryHooks(Hooks& hooks);
void addResourceHooks(Hooks& hooks);
void addSynchronizationHooks(Hooks& hooks);
void addPoolHooks(Hooks& hooks);
void addOpaqueDataHooks(Hooks& hooks);
void addHostImageHooks(Hooks& hooks);
void addSanitisingFactHooks(Hooks& hooks);
void addToolHooks(Hooks& hooks);

}  // namespace bda::capture
