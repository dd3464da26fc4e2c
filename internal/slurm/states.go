package slurm

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/internal/lazyregexp"
)

// A state is what squeue says of a task, and why it is pending if it is.
type state struct{ name, reason string }

// states holds the states of an array's tasks, by index.
type states map[int]state

const completed, pending = "COMPLETED", "PENDING"

var failures = []string{"BOOT_FAIL", "CANCELLED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "SPECIAL_EXIT", "TIMEOUT"}

// live reports whether some task may yet do work.
func (s states) live() bool {
	for _, state := range s {
		if state.name != completed && !slices.Contains(failures, state.name) {
			return true
		}
	}
	return false
}

// lasting matches the reasons that waiting does not remove.
var lasting = lazyregexp.New(`^(Partition(TimeLimit|NodeLimit|Config)|DependencyNeverSatisfied|BadConstraints|Invalid(Account|QOS)|(QOS|Assoc)Max\w*PerJob(Limit)?)$`)

// String counts the tasks in each state.
func (s states) String() string {
	counts := map[string]int{}
	for _, state := range s {
		words := strings.ToLower(strings.ReplaceAll(state.name, "_", " "))
		switch {
		case state.name != pending || state.reason == "" || state.reason == "None":
		case lasting.MatchString(state.reason):
			words += " (" + state.reason + ": waiting will not help; stop this command and change the options for sbatch)"
		default:
			words += " (" + state.reason + ")"
		}
		counts[words]++
	}
	var parts []string
	for _, words := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprint(counts[words], " ", words))
	}
	return strings.Join(parts, ", ")
}
