package script

import (
	"scpnode/services"
	"scpnode/services/script/internal/pb"
)

var kind = services.Kind{
	Name: "script", FeatureLevel: 2, Role: services.Routes,
	NewSettings: func() services.Settings { return &Settings{} },
	Evolve:      evolve, Narrate: traceNote, Abandon: endCall,
	Alarms: []services.Alarm{failingAlarm},
}

// Kind returns this kind of service, for a node's list of kinds.
func Kind() *services.Kind { return &kind }

func progressKey(call services.CallID) string { return "script/call/" + call.String() }

func evolve(rows services.Rows, encoded []byte) error {
	var fact pb.Fact
	if err := fact.UnmarshalVTUnsafe(encoded); err != nil {
		return err
	}
	call := services.CallID(fact.GetCall())
	if fact.GetDeleteProgress() {
		rows.Delete(progressKey(call))
	}
	if fact.GetProgress() != nil {
		applyProgress(rows, progressKey(call), fact.GetProgress())
	}
	if fact.GetWrites() != nil {
		applyWrites(rows, fact.GetWrites())
	}
	if fact.GetFailure() != nil {
		applyFailure(rows, fact.GetFailure())
	}
	return nil
}

func applyProgress(rows services.Rows, key string, next *pb.Progress) {
	if next.GetWaiting() != pb.Step_NONE && next.GetSetup() == nil {
		var old pb.Progress
		rows.Get(key, &old)
		next.Setup, next.ForwardingPending = old.GetSetup(), old.GetForwardingPending()
		next.Journal = append(old.GetJournal(), next.GetJournal()...)
	}
	rows.Put(key, next)
}

func traceNote(encoded []byte) services.TraceNote {
	var fact pb.Fact
	if fact.UnmarshalVT(encoded) != nil || fact.GetTrace() == "" {
		return services.TraceNote{}
	}
	return services.TraceNote{Call: services.CallID(fact.GetCall()), Text: fact.GetTrace()}
}

// endCall deletes a call's row, if it has one, and gives its note to the CDR.
func endCall(tx services.Tx, call services.Call) {
	var row pb.Progress
	if !tx.Get(progressKey(call.ID), &row) {
		return
	}
	fact := &pb.Fact{Call: uint64(call.ID), DeleteProgress: true}
	if row.GetWaiting() != pb.Step_NONE {
		fact.Trace = "the call ended while the script waited"
	}
	if row.GetWaiting() == pb.Step_HTTP {
		tx.WakeIn(0)
	}
	tx.Record(fact)
	tx.Bill(services.Bill{Note: row.GetNote()})
}
