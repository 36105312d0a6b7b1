package tollfree

import (
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/tollfree/internal/pb"
)

type service struct{ *Settings }

var unknownNumber = dialogue.Release{Ending: dialogue.UnknownNumber}

// Key is the same for all calls of a flow, since its limits count them together.
func (s service) Key(call services.Call) string {
	if f := s.FlowOf(call.Called); f != nil {
		return "tollfree/" + string(f.name)
	}
	return string(call.Called)
}

// Answer implements services.Stateless.
func (s service) Answer(call services.Call, world services.World) (dialogue.Instruction, string) {
	run := &flowRun{flow: s.FlowOf(call.Called), call: call, now: world.Now(), position: &pb.Position{}}
	if run.flow == nil {
		return unknownNumber, ""
	}
	run.noteDiversions(call.Setup)
	if i := run.begin(); i != nil {
		return i, run.note()
	}
	return nil, ""
}

func (s service) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	id := uint64(call.ID)
	run := &flowRun{flow: s.FlowOf(call.Called), call: call, now: tx.Now(), position: &pb.Position{}}
	run.takeLine = func(step Name, most uint32) bool { return takeLine(tx, id, run.flow.limitName(step), most) }
	live := tx.Get(positionKey(id), run.position)
	passed := len(run.position.GetPath())

	var instruction dialogue.Instruction
	switch e := event.(type) {
	case dialogue.Started:
		if run.flow == nil {
			return unknownNumber
		}
		run.noteDiversions(&e.Setup)
		instruction = run.begin()
	case dialogue.Unanswered, dialogue.HungUp, dialogue.Played, dialogue.Collected, dialogue.PromptFailed:
		if run.flow == nil || !live {
			return dialogue.Release{Ending: dialogue.Failed}
		}
		instruction = run.resume(event)
	case dialogue.Over:
		// Every call ends here, and its row alone says which lines it holds, so none can leak.
		if live {
			tx.Record(&pb.Fact{Call: id, Change: &pb.Fact_Ended{Ended: &pb.Ended{}}})
		}
		if run.flow != nil {
			tx.Bill(services.Bill{Note: run.note()})
		}
		return nil
	default:
		return nil
	}
	tx.Record(&pb.Fact{Call: id, Change: &pb.Fact_Moved{Moved: &pb.Moved{
		Entered: run.position.GetPath()[passed:], Tries: run.position.GetTries(), WrongPins: run.position.GetWrongPins(),
		Diverted: run.position.GetDiverted(),
	}}})
	return instruction
}

func takeLine(tx services.Tx, call uint64, limit string, most uint32) bool {
	var lines pb.Lines
	tx.Get(linesKey(limit), &lines)
	if lines.GetTaken() >= most {
		return false
	}
	tx.Record(&pb.Fact{Call: call, Change: &pb.Fact_LineTaken{LineTaken: &pb.LineTaken{Limit: limit}}})
	return true
}

// SharedRows implements services.SharedRows: a limit counts the calls of a flow.
func (s *Settings) SharedRows() (key string) {
	for _, flow := range sortedKeys(s.Flows) {
		if s.Flows[flow].MaxCalls > 0 {
			return "flows." + string(flow) + ".max_calls"
		}
		steps := s.Flows[flow].Steps
		for _, name := range sortedKeys(steps) {
			if steps[name].kind == kindLimit {
				return "flows." + string(flow) + "." + stepKey(name, "limit")
			}
		}
	}
	return ""
}
