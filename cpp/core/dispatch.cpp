#include "core/dispatch.hpp"

#include <atomic>
#include <stdexcept>

#include "core/kernels.hpp"

namespace fmmgas {

extern const Kernels kernels_baseline;
#ifdef FMMGAS_X86
extern const Kernels kernels_avx2, kernels_avx512;
#endif

namespace {

std::vector<const Kernels*> supported() {
  std::vector<const Kernels*> tables;
#ifdef FMMGAS_X86
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
    tables.push_back(&kernels_avx512);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    tables.push_back(&kernels_avx2);
#endif
  tables.push_back(&kernels_baseline);
  return tables;
}

std::atomic<const Kernels*>& selected() {
  static std::atomic<const Kernels*> table{supported().front()};
  return table;
}

}  // namespace

const Kernels& kernels() { return *selected(); }

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const Kernels* table : supported()) names.emplace_back(table->name);
  return names;
}

void select_instruction_set(const std::string& name) {
  for (const Kernels* table : supported())
    if (name == table->name) {
      selected() = table;
      return;
    }
  throw std::invalid_argument("this processor does not run " + name);
}

}  // namespace fmmgas
