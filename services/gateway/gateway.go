// Package gateway charges calls on an operator's own online charging system (OCS), by Diameter credit control
// (RFC 8506).
//
// A call and its credit-control session have separate lives. The call follows the OCS's answers until one refuses
// it or none comes, and then a [Rule] decides. The session sends one request at a time until the OCS has been told
// the talk time, even if that is long after the call. Both are stored in rows, so they outlive their node.
//
// The package does no I/O. A services.Connector sends its requests, with the help of [Unpack] and [Address].
package gateway

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/gateway/internal/pb"
	"scpnode/stack/diameter"
)

// secondLevel is the feature level of the fields that the first release lacks.
const secondLevel = 2

type service struct {
	*Settings
	numbering services.Numbering
	extra     []byte // the encoded AVPs of the settings
}

// session is a call's credit-control session, loaded for one decision.
type session struct {
	*service
	*pb.Session
	tx    services.Tx
	call  services.Call
	setup *pb.Setup // read when it is needed
}

// atLevel2 guards each field of the second level, since the cluster's own check cannot see into a Row or an Outcome.
func (s *session) atLevel2() bool { return services.FeatureLevel(s.tx) >= secondLevel }

func (*service) Key(call services.Call) string { return string(call.Subscriber()) }

// Answer implements services.Stateless.
func (*service) Answer(call services.Call, _ services.World) (dialogue.Instruction, string) {
	return services.PassForwarding(call)
}

func (g *service) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	switch e := event.(type) {
	case dialogue.Started:
		s := &session{service: g, Session: &pb.Session{Movable: g.SessionFailover}, tx: tx, call: call}
		s.start(e.Setup)
		tx.Record(&pb.Fact{Call: uint64(call.ID), Opened: s.row(s.setup), Change: &pb.Fact_Moved{Moved: s.row(s.Session)}})
		return nil
	case dialogue.Used:
		return nil // the event that causes the next request repeats the talk time
	default:
		return g.updateSession(tx, call, func(s *session) dialogue.Instruction { return s.react(event) })
	}
}

// Hear implements services.Remote.
func (g *service) Hear(tx services.Tx, call services.Call, event services.ExternalEvent) dialogue.Instruction {
	if event.Cause == services.ServerRequest && !tx.Get(sessionKey(call.ID), &pb.Row{}) {
		services.Respond(tx, uint32(diameter.UnknownSession)) // a call in a chain can outlive its session
		return nil
	}
	return g.updateSession(tx, call, func(s *session) dialogue.Instruction {
		outcome, order := &pb.Outcome{}, &pb.Order{}
		switch {
		case event.Cause == services.Wake:
			return s.handleTimer()
		case event.Cause == services.Answer && outcome.UnmarshalVT(event.Message) == nil:
			return s.handleOutcome(outcome)
		case event.Cause == services.ServerRequest && proto.Unmarshal(event.Message, order) == nil:
			return s.handleOrder(order)
		}
		s.warn("an external event for it could not be read")
		return nil
	})
}

// updateSession loads a session, changes it and records it. It closes a session that has nothing more to wait for.
func (g *service) updateSession(tx services.Tx, call services.Call, change func(*session) dialogue.Instruction) dialogue.Instruction {
	s := &session{service: g, Session: &pb.Session{}, tx: tx, call: call}
	if !s.load(sessionKey(call.ID), s.Session) {
		return nil
	}
	wasInBacklog := s.InBacklog
	instruction := change(s)
	if s.Pending == nil && s.Open && (s.Over || s.Phase == pb.Session_FREE) {
		s.terminate()
	}
	fact := &pb.Fact{Call: uint64(call.ID)}
	if s.Pending == nil && s.Over {
		tx.WakeIn(0)
		tx.Bill(services.Bill{Account: call.Subscriber(), Note: s.note()})
		fact.Change, s.InBacklog = &pb.Fact_Closed{Closed: true}, false
	} else {
		fact.Change = &pb.Fact_Moved{Moved: s.row(s.Session)}
	}
	if s.InBacklog && !wasInBacklog {
		fact.BacklogChange = 1
	} else if wasInBacklog && !s.InBacklog {
		fact.BacklogChange = -1
	}
	tx.Record(fact)
	return instruction
}

// content is a message that a row holds in encoded form, so that replicas need not decode it.
type content interface {
	MarshalVT() ([]byte, error)
	UnmarshalVT([]byte) error
}

func (s *session) load(key string, into content) bool {
	var row pb.Row
	found := s.tx.Get(key, &row)
	s.check(into.UnmarshalVT(row.GetEncoded()))
	return found
}

func (s *session) row(c content) *pb.Row {
	encoded, err := c.MarshalVT()
	s.check(err)
	return &pb.Row{Encoded: encoded}
}

func (s *session) check(err error) {
	if err != nil {
		s.tx.Warn(fmt.Errorf("the session of call %v: %w", s.call.ID, err))
	}
}

// note describes the session for the CDR.
func (s *session) note() string {
	note := fmt.Sprintf("session %s: %d s reported", s.id(), s.Reported)
	if s.Unconfirmed > 0 {
		note += fmt.Sprintf(", %d s of them unconfirmed", s.Unconfirmed)
	}
	if s.unreported() > 0 {
		note += fmt.Sprintf(", %d s not reported", s.unreported())
	}
	if s.Verdict != 0 {
		note += fmt.Sprint("; result ", code(s.Verdict))
	}
	if s.Phase == pb.Session_FREE {
		note += "; went on free"
	}
	if s.Aborted {
		note += "; aborted by the server"
	}
	if s.Warning != "" {
		note += "; " + s.Warning
	}
	return note
}

// warn reports a problem to the operator, and notes it in the CDR.
func (s *session) warn(format string, args ...any) {
	s.Warning = fmt.Sprintf(format, args...)
	s.tx.Warn(fmt.Errorf("session %s: %s", s.id(), s.Warning))
}
