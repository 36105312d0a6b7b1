// Package gateway charges calls on an operator's own charging server, by Diameter credit control (RFC 8506).
//
// A call and its credit-control session are apart. The call follows the server's answers until one fails it, and
// then a rule. The session goes on by itself, one request at a time, until the server has been told the talk time,
// even if that is long after the call. Both are rows in the log, so they outlive their node.
package gateway

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/gateway/internal/pb"
)

var kind = services.Kind{
	Name: "gateway", FeatureLevel: 1, RowPrefixes: []string{"ro/"},
	NewSettings: func() services.Settings { return &Settings{} },
	Evolve:      evolve, Narrate: narrate, Abandon: abandon,
	Gauges: []services.Gauge{{
		Name:  "shard_undelivered_terminations",
		Help:  "Ended calls whose last report a charging server has yet to take.",
		Count: undelivered,
		Alarm: "terminations_undelivered",
		Cause: func(calls int) string {
			return fmt.Sprintf("the charging server has yet to take the last reports of %d calls", calls)
		},
	}},
}

const backlogKey = "ro/backlog"

// undelivered counts the ended calls of one partition whose last report the OCS has yet to take.
func undelivered(rows services.Reader) int {
	var backlog pb.Backlog
	rows.Get(backlogKey, &backlog)
	return int(backlog.GetSessions())
}

func sessionKey(call services.CallID) string { return "ro/" + call.String() }
func setupKey(call services.CallID) string   { return sessionKey(call) + "/setup" }

func evolve(rows services.Rows, encoded []byte) error {
	var fact pb.Fact
	if err := fact.UnmarshalVT(encoded); err != nil {
		return err
	}
	call := services.CallID(fact.GetCall())
	if fact.GetOpened() != nil {
		rows.Put(setupKey(call), fact.GetOpened())
	}
	switch change := fact.GetChange().(type) {
	case *pb.Fact_Moved:
		rows.Put(sessionKey(call), change.Moved)
	case *pb.Fact_Closed:
		rows.Delete(sessionKey(call))
		rows.Delete(setupKey(call))
	default:
		return errors.New("unknown kind of gateway fact; upgrade this node")
	}
	if change := fact.GetBacklogChange(); change != 0 {
		var backlog pb.Backlog
		rows.Get(backlogKey, &backlog)
		backlog.Sessions += change
		rows.Put(backlogKey, &backlog)
	}
	return nil
}

// abandon drops a call's session without a termination. The OCS ends it by its own timer.
func abandon(tx services.Tx, call services.Call) {
	s := &session{Session: &pb.Session{}, tx: tx, call: call}
	if !s.load(sessionKey(call.ID), s.Session) {
		return
	}
	fact := &pb.Fact{Call: uint64(call.ID), Change: &pb.Fact_Closed{Closed: true}}
	if s.Kept {
		fact.BacklogChange = -1
	}
	tx.Record(fact)
	tx.Bill(services.Bill{Account: call.Subscriber()})
}

type service struct {
	*Settings
	numbering services.Numbering
	extra     []byte
}

// session is one decision about one call.
type session struct {
	*service
	*pb.Session
	tx    services.Tx
	call  services.Call
	setup *pb.Setup // read when it is needed
}

func (*service) Key(call services.Call) string { return string(call.Subscriber()) }

func (g *service) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	switch e := event.(type) {
	case dialogue.Started:
		s := &session{service: g, Session: &pb.Session{Movable: g.SessionFailover}, tx: tx, call: call}
		s.start(e.Setup)
		tx.Record(&pb.Fact{Call: uint64(call.ID), Opened: s.row(s.setup), Change: &pb.Fact_Moved{Moved: s.row(s.Session)}})
		return nil
	case dialogue.Used:
		return nil // the event that calls for the next request has the time too
	default:
		return g.step(tx, call, func(s *session) dialogue.Instruction { return s.react(event) })
	}
}

// Hear implements services.Remote.
func (g *service) Hear(tx services.Tx, call services.Call, news services.ExternalEvent) dialogue.Instruction {
	return g.step(tx, call, func(s *session) dialogue.Instruction {
		outcome, order := &pb.Outcome{}, &pb.Order{}
		switch {
		case news.Cause == services.Wake:
			return s.wake()
		case news.Cause == services.Answer && outcome.UnmarshalVT(news.Message) == nil:
			return s.hear(outcome)
		case news.Cause == services.ServerRequest && proto.Unmarshal(news.Message, order) == nil:
			return s.obey(order)
		}
		s.warn("news of it could not be read")
		return nil
	})
}

// step takes up a session, moves it, and ends it if it has nothing more to wait for.
func (g *service) step(tx services.Tx, call services.Call, move func(*session) dialogue.Instruction) dialogue.Instruction {
	s := &session{service: g, Session: &pb.Session{}, tx: tx, call: call}
	if !s.load(sessionKey(call.ID), s.Session) {
		return nil
	}
	wasKept := s.Kept
	instruction := move(s)
	if s.Pending == nil && s.Open && (s.Over || s.Phase == pb.Session_FREE) {
		s.terminate()
	}
	fact := &pb.Fact{Call: uint64(call.ID)}
	if s.Pending == nil && s.Over {
		tx.WakeIn(0)
		tx.Bill(services.Bill{Account: call.Subscriber(), Note: s.note()})
		fact.Change, s.Kept = &pb.Fact_Closed{Closed: true}, false
	} else {
		fact.Change = &pb.Fact_Moved{Moved: s.row(s.Session)}
	}
	if s.Kept && !wasKept {
		fact.BacklogChange = 1
	} else if wasKept && !s.Kept {
		fact.BacklogChange = -1
	}
	tx.Record(fact)
	return instruction
}

// content is what a row holds, still encoded, so that replicas need not read it.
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

// note is the CDR's account of the session.
func (s *session) note() string {
	note := fmt.Sprintf("session %s: %d s reported", s.details().GetSessionId(), s.Reported)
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
	if s.Trouble != "" {
		note += "; " + s.Trouble
	}
	return note
}

// warn raises the alarm, and puts it in the CDR.
func (s *session) warn(format string, args ...any) {
	s.Trouble = fmt.Sprintf(format, args...)
	s.tx.Warn(fmt.Errorf("session %s: %s", s.details().GetSessionId(), s.Trouble))
}
