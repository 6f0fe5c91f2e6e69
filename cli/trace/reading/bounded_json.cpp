#include "cli/trace/reading/bounded_json.h"

#include <cmath>
#include <map>

#include "cli/trace/reading/limits.h"

namespace gcpace::cli {
namespace {

// The library's own builders take quadratic time: one searches an object for each new key, and the
// one that can limit depth searches an array at the end of each object in it.
class Builder final : public Json::json_sax_t {
 public:
  Builder(Parsed& result, size_t text_bytes) : result_(result), text_bytes_(text_bytes) {}

  bool null() override { return add(nullptr); }
  bool boolean(bool value) override { return add(value); }
  bool number_integer(int64_t value) override { return add(value); }
  bool number_unsigned(uint64_t value) override {
    return value <= INT64_MAX ? add(value) : refuse_number();
  }
  bool number_float(double value, const std::string& /*text*/) override {
    return std::abs(value) < 0x1p63 ? add(value) : refuse_number();
  }
  bool string(std::string& value) override { return add(std::move(value)); }
  bool binary(Json::binary_t& /*value*/) override { return false; }  // Text has none.

  bool start_array(size_t /*count*/) override { return open(); }
  bool end_array() override {
    Json array(std::move(open_.back().values));
    open_.pop_back();
    return add(std::move(array));
  }

  bool start_object(size_t /*count*/) override { return open(); }
  bool key(std::string& name) override {
    Container& object = open_.back();
    if (object.values.size() == kMostFields) {
      return refuse("an object has more than " + std::to_string(kMostFields) + " fields");
    }
    object.names.push_back(std::move(name));
    return true;
  }
  bool end_object() override {
    Json object = object_of(open_.back());
    open_.pop_back();
    return add(std::move(object));
  }

  bool parse_error(size_t position, const std::string& /*token*/,
                   const Json::exception& error) override {
    constexpr int kNumberOverflow = 406;
    if (error.id == kNumberOverflow) return refuse_number();
    result_.flaw = position > text_bytes_ ? Parsed::Flaw::kCutOff : Parsed::Flaw::kSyntax;
    result_.syntax_at_byte = std::max<size_t>(position, 1) - 1;
    return false;
  }

 private:
  struct Container {
    std::vector<std::string> names;  // None for an array.
    Json::array_t values;
  };

  // Of two fields with one name, the later value counts.
  static Json object_of(Container& container) {
    Json::object_t fields;
    fields.reserve(container.names.size());  // Growing would copy every value.
    std::map<std::string_view, Json*> seen;
    for (size_t at = 0; at < container.names.size(); ++at) {
      Json*& place = seen[container.names[at]];
      if (place == nullptr) place = &fields.emplace_back(container.names[at], nullptr).second;
      *place = std::move(container.values[at]);
    }
    return fields;
  }

  bool open() {
    if (open_.size() == kDeepestNesting) {
      return refuse("values are nested more than " + std::to_string(kDeepestNesting) + " deep");
    }
    open_.emplace_back();
    return true;
  }

  bool add(Json value) {
    if (++values_ > kMostValues) {
      return refuse("it has more than " + std::to_string(kMostValues) + " values");
    }
    (open_.empty() ? result_.value : open_.back().values.emplace_back()) = std::move(value);
    return true;
  }

  bool refuse(std::string limit) {
    result_.flaw = Parsed::Flaw::kLimit;
    result_.limit = std::move(limit);
    return false;
  }
  bool refuse_number() { return refuse("a number does not fit in 64 bits"); }

  Parsed& result_;
  size_t text_bytes_;
  std::vector<Container> open_;
  size_t values_ = 0;
};

}  // namespace

Parsed parse_bounded(std::string_view text) {
  Parsed result{nullptr};
  Builder builder(result, text.size());
  if (!Json::sax_parse(text, &builder)) result.value = nullptr;
  return result;
}

}  // namespace gcpace::cli
