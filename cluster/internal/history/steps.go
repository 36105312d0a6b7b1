package history

import (
	"time"

	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/trace"
	"scpnode/services"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

// Step is one thing that happened to a call. Exactly one field beside At is set.
type Step struct {
	At        time.Time
	Signal    *Signal
	Remark    *services.TraceNote
	NewLeader *NewLeader
	Timer     bool
	// AnsweredBy is the node that answered the call without the log, which therefore has no messages of it.
	AnsweredBy string
}

// NewLeader is the start of another leader session.
type NewLeader struct {
	Node string
	// Silence is how long the log had had no entry.
	Silence time.Duration
}

// Signal is a TCAP message, with collected digits masked, and its route.
type Signal struct {
	TCAP    []byte
	FromSCP bool
	// Returned marks a message of ours that the network brought back.
	Returned bool
	// Edge is the node that read it, or that was first asked to send it.
	Edge             string
	Own, Peer        Endpoint
	NetworkIndicator uint8
	SLS              uint8
}

// Endpoint is one end of a Signal.
type Endpoint struct {
	PointCode m3ua.PointCode
	Address   sccp.Address
}

// ReadSteps decodes the trace's steps. The log has neither the kinds' notes nor our own point code.
func (t Trace) ReadSteps(kinds services.Kinds, own m3ua.PointCode) (steps []Step) {
	for _, s := range t.GetSteps() {
		step := Step{At: time.UnixMilli(s.GetAt()).UTC(), Timer: s.GetTimer(), AnsweredBy: s.GetAnsweredBy()}
		switch what := s.GetWhat().(type) {
		case *pb.TraceStep_Received:
			step.Signal = signalOf(what.Received, own, false)
		case *pb.TraceStep_Sent:
			step.Signal = signalOf(what.Sent, own, true)
		case *pb.TraceStep_Fact:
			step.Remark = new(trace.NoteOf(kinds, what.Fact))
		case *pb.TraceStep_NewLeader:
			step.NewLeader = &NewLeader{what.NewLeader.GetNode(), time.Duration(what.NewLeader.GetSilence()) * time.Millisecond}
		}
		steps = append(steps, step)
	}
	return steps
}

func signalOf(s *pb.Signal, ownPointCode m3ua.PointCode, fromSCP bool) *Signal {
	route := s.GetRoute()
	own, _ := sccp.ParseAddress(route.GetOwnAddress()) // the edge has parsed both before
	peer, _ := sccp.ParseAddress(route.GetSwitchAddress())
	return &Signal{
		TCAP: s.GetTcap(), FromSCP: fromSCP, Returned: s.GetReturned(), Edge: route.GetNode(),
		Own: Endpoint{ownPointCode, own}, Peer: Endpoint{m3ua.PointCode(route.GetSwitchPointCode()), peer},
		NetworkIndicator: uint8(route.GetNetworkIndicator()), SLS: uint8(route.GetSls()),
	}
}
