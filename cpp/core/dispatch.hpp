// The choice of instruction set.
#pragma once
#include <string>
#include <vector>

namespace fmmgas {

// What this processor runs, best first. The best is in use until another is selected.
std::vector<std::string> instruction_sets();
void select_instruction_set(const std::string& name);

}  // namespace fmmgas
