package gateway

import (
	"errors"
	"fmt"

	"scpnode/services"
	"scpnode/services/gateway/internal/pb"
)

var kind = services.Kind{
	Name: "gateway", FeatureLevel: 1, Role: services.Charges, RowPrefixes: []string{"ro/"},
	NewSettings: func() services.Settings { return &Settings{} },
	Evolve:      evolve, Narrate: traceNote, Abandon: abandon,
	Gauges: []services.Gauge{{
		Name:  "shard_undelivered_terminations",
		Help:  "Ended calls whose last report the OCS has yet to accept.",
		Count: undelivered,
		Alarm: "terminations_undelivered",
		Cause: func(calls int) string {
			return fmt.Sprintf("the OCS has yet to accept the last reports of %d calls", calls)
		},
	}},
}

const backlogKey = "ro/backlog"

// undelivered counts the ended calls of one partition whose last report the OCS has yet to accept.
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
	if s.InBacklog {
		fact.BacklogChange = -1
	}
	tx.Record(fact)
	tx.Bill(services.Bill{Account: call.Subscriber()})
}
