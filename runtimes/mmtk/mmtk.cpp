#include "runtimes/mmtk/mmtk.h"

namespace gcpace::runtimes {
namespace {

class Mmtk final : public Adapter {
 public:
  bool bind(Library& library) override {
    if (!reported_ && library.has("mmtk_handle_user_collection_request")) {
      reported_ = true;
      pacer::report_unpaced("mmtk", "",
                            "it must call gcpace_mmtk_safepoint() with a mutator's handle, and its "
                            "signature must be given");
    }
    return false;
  }

 private:
  bool reported_ = false;
};

constinit Mmtk g_mmtk;

}  // namespace

Adapter& mmtk_adapter() { return g_mmtk; }

}  // namespace gcpace::runtimes
