#include "tools/bdacap/layer_files.hpp"

#include <filesystem>

#include "common/state/submissions.hpp"
#include "format/container/trace_reader.hpp"

namespace bda {

RecordedFile inspectLayerFile(const std::string& path) {
    RecordedFile file{.name = path, .path = path};
    try {
        file.size = std::filesystem::file_size(path);
        TraceReader reader(path);
        reader.hideProgress();
        while (const std::optional<Record> record = reader.next()) {
            if (record->isCall()) {
                const Command command = reader.commandOf(*record).command;
                file.holdsFirst |=
                    !reader.isRestoring() && (isSubmit(command) || command == Command::vkQueuePresentKHR);
            } else if (record->tag == Tag::Event) {
                const Verified<fb::Event> event = readEvent(record->payload);
                if (const fb::Snapshot* start = event->body_as_Snapshot())
                    file.first = 1 + (start->by_frames() ? start->frames_before() : start->submits_before());
            }
        }
        const CaptureEnd end = reader.end().value_or(CaptureEnd{fb::Ending::Abandoned});
        file.complete = end.ending != fb::Ending::Abandoned;
        file.rangeEnded = end.ending == fb::Ending::RangeEnded;
    } catch (const std::exception&) {
        file.complete = false;
    }
    return file;
}

}  // namespace bda
