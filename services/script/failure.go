package script

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/script/internal/pb"
	"scpnode/services/script/internal/sandbox"
)

// misuse is a script's wrong use of a built-in. It quotes a value only through run.quoted.
type misuse string

func (m misuse) Error() string { return string(m) }

func misusef(format string, args ...any) error { return misuse(fmt.Sprintf(format, args...)) }

const errTalking misuse = "the call has been answered, so the script can no longer wait, route or release"

// fail drops what the run has done, and gives the call its fallback. Parties who are already talking go on.
func (r *run) fail(err error) dialogue.Instruction {
	failure := "failed: " + r.describe(err)
	r.note = joinNotes(r.row.GetNote(), failure)
	r.trace = append(r.separate(), failure...)
	fact := r.newFact()
	fact.Failure = &pb.Failures{Service: r.name, Count: 1}
	r.tx.Record(fact)
	r.tx.Warn(fmt.Errorf("service %q, call %v: %s", r.name, r.call.ID, failure))
	return r.carryOn(r.tx.Fallback())
}

var keysInText = regexp.MustCompile(`[0-9*#]+`)

// describe words a failure. Starlark's own messages quote values, so they lose their digits once the caller has keyed some.
func (r *run) describe(err error) string {
	fault, inScript := errors.AsType[*sandbox.Error](err)
	if !inScript {
		return printable(err.Error())
	}
	message := printable(fault.Message)
	if r.hasDigits && !r.misused && fault.Limit == "" {
		message = keysInText.ReplaceAllLiteralString(message, "...")
	}
	return fmt.Sprintf("line %d: %s", fault.Line, message)
}

const (
	failingKey = "script/failing"
	// failuresKept is how long a partition remembers a service's failures after the latest.
	failuresKept = 5 * time.Minute
)

func failuresKey(service string) string { return "script/failures/" + service }

func applyFailure(rows services.Rows, failure *pb.Failures) {
	var failures pb.Failures
	rows.Get(failuresKey(failure.GetService()), &failures)
	failures.Count += failure.GetCount()
	rows.PutFor(failuresKey(failure.GetService()), &failures, failuresKept)

	var failing pb.Failing
	rows.Get(failingKey, &failing)
	others := slices.DeleteFunc(failing.GetServices(), func(name string) bool {
		return name == failure.GetService() || !rows.Get(failuresKey(name), &pb.Failures{})
	})
	rows.PutFor(failingKey, &pb.Failing{Services: append(others, failure.GetService())}, failuresKept)
}

var failingAlarm = services.Alarm{
	Name: "script_failing", Threshold: 3, Count: countFailures,
	Cause: func(service string, calls int) string {
		return fmt.Sprintf("the script of service %q has failed in %d recent calls, whose CDRs have the line", service, calls)
	},
}

func countFailures(rows services.Reader, add func(service string, calls int)) {
	var failing pb.Failing
	rows.Get(failingKey, &failing)
	for _, service := range failing.GetServices() {
		var failures pb.Failures
		if rows.Get(failuresKey(service), &failures) {
			add(service, int(failures.GetCount()))
		}
	}
}
