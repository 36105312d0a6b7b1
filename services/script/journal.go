package script

import (
	"errors"
	"math"

	"go.starlark.net/starlark"

	"scpnode/dialogue"
	"scpnode/services/script/internal/pb"
)

// The limits of one call.
const (
	// maxWaits is below the number of events that a dialogue allows in one step.
	maxWaits        = 50
	maxSteps        = 500
	maxJournalBytes = 32 << 10
)

var errDiverged = errors.New("the script did not repeat its earlier steps")

// step returns the result of a step that does not wait: from the journal, or else from take.
func (r *run) step(step pb.Step, take func() (*pb.Result, error)) (*pb.Result, error) {
	if r.steps < len(r.row.GetJournal()) {
		return r.replay(step)
	}
	if r.replaying {
		return nil, errDiverged
	}
	result, err := take()
	if err != nil {
		return nil, err
	}
	return result, r.keep(step, result)
}

// wait returns the result of a step that waits. The first run to reach the step calls begin, and stops with its
// instruction. The next run calls finish, and later ones read the journal.
func (r *run) wait(step pb.Step, begin func() (dialogue.Instruction, error), finish func() *pb.Result) (*pb.Result, error) {
	r.waits++
	switch {
	case r.steps < len(r.row.GetJournal()):
		return r.replay(step)
	case r.replaying && r.row.GetWaiting() != step:
		return nil, errDiverged
	case r.replaying:
		r.replaying = false
		result := finish()
		return result, r.keep(step, result)
	case r.answered:
		return nil, errTalking
	case r.waits > maxWaits:
		return nil, misusef("a script may wait at most %d times in a call", maxWaits)
	}
	instruction, err := begin()
	if err != nil {
		return nil, err
	}
	r.waiting = step
	return nil, r.stop(instruction)
}

func (r *run) replay(step pb.Step) (*pb.Result, error) {
	result := r.row.GetJournal()[r.steps]
	if result.GetStep() != step {
		return nil, errDiverged
	}
	return result, r.account(result)
}

func (r *run) keep(step pb.Step, result *pb.Result) error {
	result.Step = step
	r.journal = append(r.journal, result)
	return r.account(result)
}

// account counts a result against the limits of the call and of the run.
func (r *run) account(result *pb.Result) error {
	const stepsEach, bytesEach, bytesPerCell = 25, 512, 128
	size := result.SizeVT()
	r.steps++
	r.journalBytes += size
	switch {
	case r.steps > maxSteps:
		return misusef("a call's journal holds at most %d results", maxSteps)
	case r.journalBytes > maxJournalBytes:
		return misusef("a call's journal holds at most %d KiB of results", maxJournalBytes>>10)
	}
	cells := len(result.GetCells())
	return r.meter.Charge(stepsEach+5*cells, bytesEach+2*size+bytesPerCell*cells)
}

func textResult(text string) *pb.Result {
	return &pb.Result{Value: &pb.Value{Is: &pb.Value_Text{Text: []byte(text)}}}
}

func numberResult(n int64) *pb.Result {
	return &pb.Result{Value: &pb.Value{Is: &pb.Value_Number{Number: n}}}
}

func truthResult(truth bool) *pb.Result {
	return &pb.Result{Value: &pb.Value{Is: &pb.Value_Truth{Truth: truth}}}
}

// valueOf returns a step's result to the script.
func valueOf(result *pb.Result, err error) (starlark.Value, error) {
	if err != nil {
		return nil, err
	}
	switch is := result.GetValue().GetIs().(type) {
	case *pb.Value_Text:
		return starlark.String(is.Text), nil
	case *pb.Value_Number:
		return starlark.MakeInt64(is.Number), nil
	case *pb.Value_Truth:
		return starlark.Bool(is.Truth), nil
	default:
		return starlark.None, nil
	}
}

// storable returns the stored form of a script's value.
func storable(v starlark.Value) (*pb.Value, error) {
	switch v := v.(type) {
	case starlark.String:
		if len(v) > maxValueBytes {
			return nil, misusef("a stored value has at most %d bytes", maxValueBytes)
		}
		return textResult(string(v)).GetValue(), nil
	case starlark.Int:
		n, fits := v.Int64()
		if !fits {
			return nil, misusef("a stored number is at most %d either side of zero", int64(math.MaxInt64))
		}
		return numberResult(n).GetValue(), nil
	case starlark.Bool:
		return truthResult(bool(v)).GetValue(), nil
	default:
		return nil, misusef("only a string, an int or a bool can be stored, and not a %s", v.Type())
	}
}
