package script

import (
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/script/internal/pb"
	"scpnode/services/script/internal/sandbox"
)

// service implements services.Service, Remote and Tolerant.
type service struct {
	name      string
	program   *sandbox.Program
	numbering services.Numbering
	reads     dialogue.SetupParts
}

// Key is the subscriber, who owns the stored values.
func (*service) Key(call services.Call) string { return string(call.Subscriber()) }

// Needs implements services.Tolerant. A script must not take an unreadable number for none.
func (s *service) Needs(call services.Call) dialogue.SetupParts {
	return s.reads | call.PayerParts()&^dialogue.PartChargeable | dialogue.PartCalled
}

func (s *service) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	switch event.(type) {
	case dialogue.Started:
		return s.newRun(tx, call).execute()
	case dialogue.Over:
		endCall(tx, call)
	case dialogue.Answered, dialogue.Unanswered, dialogue.Played, dialogue.Collected, dialogue.PromptFailed:
		var row pb.Progress
		if tx.Get(progressKey(call.ID), &row) && endsWait(event, row.GetWaiting()) {
			r := s.newRun(tx, call)
			r.event = event
			return r.resume(&row)
		}
		if _, failed := event.(dialogue.Unanswered); failed {
			return dialogue.Continue{} // something else has monitored the attempt, and the SSP waits
		}
	}
	return nil
}

func endsWait(event dialogue.Event, waiting pb.Step) bool {
	switch event.(type) {
	case dialogue.Answered, dialogue.Unanswered:
		return waiting == pb.Step_ATTEMPT
	default:
		return waiting == pb.Step_PLAY || waiting == pb.Step_COLLECT || waiting == pb.Step_CHECK_PIN
	}
}

// Hear implements services.Remote. It drops an answer that is late, or comes twice.
func (s *service) Hear(tx services.Tx, call services.Call, event services.ExternalEvent) dialogue.Instruction {
	var row pb.Progress
	if !tx.Get(progressKey(call.ID), &row) || row.GetWaiting() != pb.Step_HTTP {
		return nil
	}
	answer := &pb.Answer{}
	switch event.Cause {
	case services.Wake:
		answer.Failure = string(Timeout)
	case services.Answer:
		if answer.UnmarshalVT(event.Message) != nil || answer.GetKey() != row.GetRequestKey() {
			return nil
		}
		answer.Key = ""
		tx.WakeIn(0)
	case services.ServerRequest:
		return nil
	}
	r := s.newRun(tx, call)
	r.answer = answer
	return r.resume(&row)
}
