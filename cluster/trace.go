package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/trace"
	"scpnode/services"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

// ErrNoCall means that no archive has the call.
var ErrNoCall = errors.New("no such call")

// Trace is what the log holds of one call.
type Trace struct {
	Call
	Shard          int
	CatalogVersion uint64
	// Dialogue is our transaction ID. It is zero for a call that was over at once.
	Dialogue uint32
	// Leader is the node that decided the first message.
	Leader string
	Steps  []Step
	// Cut means that the call went on beyond the limits of a trace.
	Cut bool
}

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

// NewLeader is the start of another leader session of leadership.
type NewLeader struct {
	Node string
	// Silence is how long the log had had no entry.
	Silence time.Duration
}

// Signal is a TCAP message, with collected digits masked, and the way that it went.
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

// Trace gathers a past or live call from the log. It needs no quorum.
func (n *Node) Trace(ctx context.Context, id services.CallID) (Trace, error) {
	owner := n.layout.Shard(engine.Partition(id))
	answer, err := n.askCalls(ctx, owner, &pb.CallQuery{Question: &pb.CallQuery_Trace{Trace: uint64(id)}})
	if err != nil {
		return Trace{}, err
	}
	found := answer.GetTrace()
	if found == nil {
		return Trace{}, fmt.Errorf("%w: %v was never logged, or is past its retention", ErrNoCall, id)
	}
	t := Trace{
		Call:  exportCall(uint64(id), found.GetSetup(), found.GetRecord(), found.GetLive()),
		Shard: owner, CatalogVersion: found.GetSetup().GetCatalogVersion(), Dialogue: found.GetDialogueId(), Leader: found.GetLeader(), Cut: found.GetCut(),
	}
	for _, s := range found.GetSteps() {
		t.Steps = append(t.Steps, n.exportStep(s))
	}
	return t, nil
}

func (n *Node) exportStep(s *pb.TraceStep) Step {
	step := Step{At: time.UnixMilli(s.GetAt()).UTC(), Timer: s.GetTimer(), AnsweredBy: s.GetAnsweredBy()}
	switch what := s.GetWhat().(type) {
	case *pb.TraceStep_Received:
		step.Signal = n.exportSignal(what.Received, false)
	case *pb.TraceStep_Sent:
		step.Signal = n.exportSignal(what.Sent, true)
	case *pb.TraceStep_Fact:
		step.Remark = new(trace.Narrate(n.config.Kinds, what.Fact))
	case *pb.TraceStep_NewLeader:
		step.NewLeader = &NewLeader{what.NewLeader.GetNode(), time.Duration(what.NewLeader.GetSilence()) * time.Millisecond}
	}
	return step
}

func (n *Node) exportSignal(s *pb.Signal, fromSCP bool) *Signal {
	route := s.GetRoute()
	own, _ := sccp.ParseAddress(route.GetOwnAddress()) // the edge has parsed both before
	peer, _ := sccp.ParseAddress(route.GetSwitchAddress())
	return &Signal{
		TCAP: s.GetTcap(), FromSCP: fromSCP, Returned: s.GetReturned(), Edge: route.GetNode(),
		Own: Endpoint{n.config.Signalling.PointCode, own}, Peer: Endpoint{m3ua.PointCode(route.GetSwitchPointCode()), peer},
		NetworkIndicator: uint8(route.GetNetworkIndicator()), SLS: uint8(route.GetSls()),
	}
}
