#include "common/state/walk.hpp"

namespace bda::state {

/// Gathers what one command or host call does.
class Walker::Step : public Sink {
public:
    Step(Walker& walker, Queue& queue) : walker_(walker), queue_(queue) { walker.accesses_.clear(); }

    void access(const Access& one) override {
        if (one.kind == Access::Kind::Wait && !walker_.ignoresEvents_)
            stops |= !walker_.device.events.contains(idIn(std::get<VkEvent>(one.where)));
        queue_.resolver.resolve(one, walker_.accesses_);
    }
    void runShaders(const ShaderRun& given) override {
        run = given;
        if (queue_.condition) walker_.accesses_.push_back(*queue_.condition);
    }
    void execute(std::span<const VkCommandBuffer> given) override { secondaries = given; }
    void bindBuffer(const BufferBinding& binding) override { bound->bindBuffer(binding); }
    void beginPass(const PassBegin& begin) override {
        queue_.resolver.beginPass(Pass(begin), walker_.accesses_);
    }
    void nextSubpass(bool) override { queue_.resolver.nextSubpass(); }
    void endPass() override { queue_.resolver.endPass(walker_.accesses_); }
    void beginScope(const Scope& scope, std::string_view label) override {
        constexpr size_t deepest = 256;
        if (scope.isLabel() && queue_.labels.size() == deepest) queue_.labels.erase(queue_.labels.begin());
        if (scope.isLabel()) queue_.labels.emplace_back(label);
        if (scope.of == Scope::Of::Condition && !walker_.accesses_.empty())
            queue_.condition = walker_.accesses_.back();
        bound->feedbackIsActive |= scope.of == Scope::Of::Feedback;
    }
    void endScope(const Scope& scope) override {
        if (scope.isLabel() && !queue_.labels.empty()) queue_.labels.pop_back();
        if (scope.of == Scope::Of::Condition) queue_.condition.reset();
        bound->feedbackIsActive &= scope.of != Scope::Of::Feedback;
    }
    ImageInfo imageInfo(VkImage handle) override {
        const DeviceState::Image* image = lookUp(walker_.device.images, idIn(handle));
        return image != nullptr ? ImageInfo{image->info.format, image->info.arrayLayers} : ImageInfo();
    }

    BoundState* bound = nullptr;
    std::optional<ShaderRun> run;
    std::span<const VkCommandBuffer> secondaries;
    bool stops = false;

private:
    Walker& walker_;
    Queue& queue_;
};

Accesses Executed::allAccesses(const BoundState::Filter& wanted) const {
    Accesses all(accesses.begin(), accesses.end());
    if (run == nullptr) return all;
    level().bound.addFixedAccesses(*run, all);
    level().bound.addShaderAccesses(*run, *resolver, wanted, all);
    return all;
}

Walker::Queue& Walker::queueOf(ObjectId id) {
    const uint32_t* family = lookUp(device.queueFamilies, id);
    return queues_
        .try_emplace(id, Queue{Resolver(device.catalog, family != nullptr ? *family : VK_QUEUE_FAMILY_IGNORED)})
        .first->second;
}

std::map<ObjectId, std::vector<std::string>> Walker::openLabels() const {
    std::map<ObjectId, std::vector<std::string>> open;
    for (const auto& [id, queue] : queues_) {
        if (!queue.labels.empty()) open[id] = queue.labels;
    }
    return open;
}

void Walker::takeEvent(const fb::Event& event) {
    restoring_ = (restoring_ || event.body_as_Snapshot() != nullptr) && event.body_as_RangeBegins() == nullptr;
    if (const fb::BufferAddress* placed = event.body_as_BufferAddress()) device.take(*placed);
}

void Walker::takeCall(const DecodedCall& call, const Record& record, uint64_t number) {
    device.take(call, record, number);
    order_.take(call.command, call.arguments);
    const Command command = call.command;
    if (isSubmit(command) || command == Command::vkQueueBindSparse) enqueue(call, number);
    if (!restoring_ && endsFrame(call)) ++frames_;
    if (command == Command::vkQueueBeginDebugUtilsLabelEXT && device.detail == Detail::Everything) {
        const char* text = call.as<args::vkQueueBeginDebugUtilsLabelEXT>().pLabelInfo->pLabelName;
        queueOf(load<ObjectId>(call.arguments)).queueLabels.emplace_back(text != nullptr ? text : "");
    } else if (command == Command::vkQueueEndDebugUtilsLabelEXT) {
        if (auto& labels = queueOf(load<ObjectId>(call.arguments)).queueLabels; !labels.empty())
            labels.pop_back();
    } else if (kindOf(command) != CommandKind::Unknown) {
        Step step(*this, queueOf(ObjectId::Null));
        describe(command, call.arguments, step);
        visitor_.onExecuted({call, number, kindOf(command), accesses_});
        for (const Access& access : accesses_) device.apply(access, VK_QUEUE_FAMILY_IGNORED);
    }
    if (command == Command::vkSetEvent || command == Command::vkSignalSemaphore ||
        command == Command::vkDestroySemaphore)
        runReady();
}

void Walker::enqueue(const DecodedCall& call, uint64_t number) {
    const bool bindsSparse = call.command == Command::vkQueueBindSparse;
    const bool counts = !bindsSparse && !restoring_;
    submits_ += counts ? 1 : 0;
    const auto queue = load<ObjectId>(call.arguments);
    for (uint32_t index = 0; const Batch& batch : batchesOf(call)) {
        Execution& execution = pending_[++batches_] = {
            number, index, queue, counts ? submits_ : 0, counts ? frames_ + 1 : 0, queueOf(queue).queueLabels};
        Execution::Level& top = execution.levels.emplace_back(Execution::Level{.bound = BoundState(device)});
        for (VkCommandBuffer commands : batch.commandBuffers) top.inner.push_back(idIn(commands));
        for (const auto& binds :
             items(bindsSparse ? call.as<args::vkQueueBindSparse>().pBindInfo[index].pBufferBinds : nullptr)) {
            std::ranges::copy(items(binds.pBinds), std::back_inserter(execution.binds));
            execution.boundBuffers.resize(execution.binds.size(), idIn(binds.buffer));
        }
        order_.add(batches_, QueueOrder::Stream{raw(queue), bindsSparse}, batch);
        ++index;
    }
    runReady();
}

void Walker::runReady() {
    for (bool moved = true; std::exchange(moved, false);) {
        const auto attempt = [&](uint64_t number) {
            const bool hasEnded = run(pending_.at(number));
            visitor_.onBatchStops(pending_.at(number), hasEnded);
            if (!hasEnded) return stopped_.push_back(number);
            pending_.erase(number);
            order_.finish(number);
            moved |= !stopped_.empty();  // it may have set their events
        };
        for (const uint64_t number : std::exchange(stopped_, {})) attempt(number);
        while (const std::optional<uint64_t> number = order_.start()) attempt(*number);
    }
}

void Walker::finish() {
    ignoresEvents_ = true;
    for (runReady(); !pending_.empty(); runReady()) {
        const uint64_t oldest = pending_.begin()->first;
        run(pending_.begin()->second);
        pending_.erase(oldest);
        order_.finish(oldest);
    }
}

void Walker::enter(Execution& execution) {
    Execution::Level& outer = execution.levels.back();
    const ObjectId id = outer.inner[outer.entered++];
    const CommandBuffer* commands = lookUp(device.commandBuffers.all, id);
    if (commands == nullptr) return;
    if (execution.levels.size() > 2) nestedCommands_ += commands->numbers.size() + 1;
    if (nestedCommands_ > limits::actions || execution.levels.size() > limits::structDepth)
        failDamaged("a command buffer runs too many others");
    execution.levels.push_back({.commands = id, .begun = commands->begun(), .bound = BoundState(device)});
}

bool Walker::run(Execution& execution) {
    execution.hasStarted = true;
    nestedCommands_ = 0;
    for (size_t i = 0; i < execution.binds.size(); ++i)
        visitor_.onSparseBind(execution.queue, execution.boundBuffers[i], execution.binds[i]);
    while (!execution.levels.empty()) {
        Execution::Level& level = execution.levels.back();
        if (level.entered < level.inner.size()) {
            enter(execution);
            continue;
        }
        // A command buffer that has been reset while it stood at an event has nothing more to run.
        const CommandBuffer* commands = lookUp(device.commandBuffers.all, level.commands);
        const bool isSame = commands != nullptr && commands->begun() == level.begun;
        level.inner.clear();
        level.entered = 0;
        for (; isSame && level.inner.empty() && level.index < commands->numbers.size(); ++level.index) {
            ByteReader in(commands->records.bytes().subspan(level.offset));
            const Record record = takeRecord(in).value_or(Record());
            if (!runCommand(execution, record, commands->numbers[level.index])) return false;
            visitor_.onRan(execution, record);
            level.offset = commands->records.size() - in.remaining();
        }
        if (!level.inner.empty()) continue;
        const ObjectId ended = level.commands;
        execution.levels.pop_back();
        if (execution.levels.size() == 1) visitor_.onPrimaryEnd(ended);
    }
    return true;
}

bool Walker::runCommand(Execution& execution, const Record& record, uint64_t number) {
    const CommandName& name = nameOf(record.tag);
    const CommandKind kind = kindOf(name.command);
    Execution::Level& level = execution.levels.back();
    if (infoOf(name.command).role != Role::Recording || kind == CommandKind::NoEffect) return true;
    if (!mayAccess(kind) && kind != CommandKind::Label &&
        device.detail < (kind == CommandKind::DynamicState ? Detail::Everything : Detail::Bindings))
        return true;
    if (kind == CommandKind::DynamicState) {
        level.bound.setDynamicState(record, number);
        return true;
    }
    decodeCall(name, record.payload, command_);
    if (!mayAccess(kind) && kind != CommandKind::Label) {
        describe(name.command, command_.arguments, level.bound);
        return true;
    }
    Queue& queue = queueOf(execution.queue);
    Step step(*this, queue);
    step.bound = &level.bound;
    describe(name.command, command_.arguments, step);
    if (step.stops) return false;
    for (VkCommandBuffer secondary : step.secondaries) level.inner.push_back(idIn(secondary));
    if (!isAction(kind) && accesses_.empty()) return true;
    if (std::exchange(queue.countedCall, execution.call) != execution.call) queue.actions = 0;
    if (kind == CommandKind::BeginPass) queue.pass = queue.actions + 1;
    visitor_.onExecuted({command_, number, kind, accesses_, &execution, isAction(kind) ? ++queue.actions : 0,
                         step.run ? &*step.run : nullptr, &queue.resolver, queue.labels, queue.pass});
    if (kind == CommandKind::EndPass) queue.pass = 0;
    const uint32_t* family = lookUp(device.queueFamilies, execution.queue);
    for (const Access& access : accesses_) device.apply(access, family != nullptr ? *family : 0);
    return true;
}

void Walker::take(const TraceReader& reader, const Record& record) try {
    if (record.tag == Tag::Event && kindOfEvent(record.payload) != fb::EventBody::Check &&
        kindOfEvent(record.payload) != fb::EventBody::Texels)
        takeEvent(*readEvent(record.payload));
    if (!record.isCall()) return;
    const Record own = reader.withOwnTag(record);
    const CommandInfo& info = infoOf(nameOf(own.tag).command);
    if (info.role == Role::Recording) takeCommand(own, reader.callNumber());
    if (info.role == Role::Recording || !info.deviceLevel) return;
    reader.decode(record, call_);
    if (!hasEffect(call_)) return;
    visitor_.onCall(call_);
    takeCall(call_, own, reader.callNumber());
} catch (const UnknownStruct& unknown) {
    reader.failLacking(unknown);
}

void walk(TraceReader& reader, Walker& walker, Visitor& visitor) try {
    while (const std::optional<Record> record = reader.next()) {
        if (!visitor.onRecord(*record)) return;
        walker.take(reader, *record);
    }
    walker.finish();
} catch (const UnknownStruct& unknown) {
    reader.failLacking(unknown);
}

}  // namespace bda::state
