package cluster

import (
	"context"
	"encoding/json"
	"time"

	"scpnode/cluster/internal/history"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/trace"
	"scpnode/services"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

// CDR is the record of one call. docs/operators/cdrs.md describes its fields.
type CDR history.CDR

// UnmarshalJSON takes the numbers as they are. An SSP sends what a user may not write, such as no calling
// number at all, and one such record must not stop an export.
func (c *CDR) UnmarshalJSON(data []byte) error {
	type plain CDR
	return json.Unmarshal(data, &struct {
		*plain
		Calling     *string `json:"calling"`
		Called      *string `json:"called"`
		Redirecting *string `json:"redirecting"`
		Account     *string `json:"account"`
	}{(*plain)(c), (*string)(&c.Calling), (*string)(&c.Called), (*string)(&c.Redirecting), (*string)(&c.Account)})
}

// CDRPage is a stretch of the CDRs.
type CDRPage struct {
	CDRs []CDR `json:"cdrs"`
	// Next is the cursor from which to go on, at any node and at any later time.
	Next string `json:"next"`
	// More means that there is more to read already, even if this page has no CDRs.
	More bool `json:"more"`
	// Expired means that retention deleted records between the cursor and this page.
	Expired bool `json:"expired,omitempty"`
}

// CDRs returns up to limit records from a cursor on. The empty cursor is the oldest record kept.
func (n *Node) CDRs(ctx context.Context, cursor string, limit int) (CDRPage, error) {
	page, err := n.history.CDRs(ctx, cursor, limit)
	return CDRPage{convert(page.Items, func(c history.CDR) CDR { return CDR(c) }), page.Next, page.More, page.Expired}, err
}

// CallFilter says which calls to find. Its zero value is all of them.
type CallFilter struct {
	// Digits are part of the calling, called or redirecting number, or with Whole all of one.
	Digits string
	Whole  bool
	// Since and Until bound when the call began.
	Since, Until time.Time
	Live         bool
}

// CallState says how much is known of a call.
type CallState string

// The states.
const (
	CallLive  = CallState(history.CallLive)
	CallEnded = CallState(history.CallEnded)
	// CallOver is a call that has ended, and whose record lies beyond what was read, or waits for an OCS.
	CallOver = CallState(history.CallOver)
)

// Call is a call that may still be up. Unless it has ended, its record has only what was known at the start.
type Call struct {
	State  CallState `json:"state"`
	Record CDR       `json:"record"`
}

// CallPage is some calls, newest first.
type CallPage struct {
	Calls []Call `json:"calls"`
	// More means that the same search goes on from the cursor Next, even if this page has no calls.
	More bool   `json:"more"`
	Next string `json:"next,omitempty"`
	// Reached is how far back the search has got, if it has further to go.
	Reached time.Time `json:"reached,omitzero"`
}

// Calls returns up to limit calls, after a bounded amount of reading. It needs no quorum.
func (n *Node) Calls(ctx context.Context, f CallFilter, cursor string, limit int) (CallPage, error) {
	page, err := n.history.Calls(ctx, history.CallFilter(f), cursor, limit)
	return CallPage{convert(page.Calls, callOf), page.More, page.Next, page.Reached}, err
}

func callOf(c history.Call) Call { return Call{CallState(c.State), CDR(c.Record)} }

// Change says who changed what.
type Change struct {
	Time   time.Time `json:"time"`
	Author string    `json:"author"`
	services.Deed
}

// ChangeQuery picks changes. What is left empty picks all.
type ChangeQuery struct {
	Since           time.Time
	Author, Subject string
	// SkipAccounts leaves the shards' archives unread, which is much quicker.
	SkipAccounts bool
}

// ChangePage is a stretch of the changes, oldest first. Next, More and Expired are as in a CDRPage.
type ChangePage struct {
	Changes []Change `json:"changes"`
	Next    string   `json:"next"`
	More    bool     `json:"more"`
	Expired bool     `json:"expired,omitempty"`
}

// Changes returns up to limit changes from a cursor on. A cursor is good only with the query that it came from.
func (n *Node) Changes(ctx context.Context, q ChangeQuery, cursor string, limit int) (ChangePage, error) {
	page, err := n.history.Changes(ctx, history.ChangeQuery(q), cursor, limit)
	return ChangePage{convert(page.Items, func(c history.Change) Change { return Change(c) }), page.Next, page.More, page.Expired}, err
}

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

// Trace gathers a past or live call from the log. It needs no quorum.
func (n *Node) Trace(ctx context.Context, id services.CallID) (Trace, error) {
	t, err := n.history.Trace(ctx, id)
	return Trace{
		Call: callOf(t.Call), Shard: t.Shard, CatalogVersion: t.GetSetup().GetCatalogVersion(), Dialogue: t.GetDialogueId(),
		Leader: t.GetLeader(), Steps: convert(t.GetSteps(), n.stepOf), Cut: t.GetCut(),
	}, err
}

func (n *Node) stepOf(s *pb.TraceStep) Step {
	step := Step{At: time.UnixMilli(s.GetAt()).UTC(), Timer: s.GetTimer(), AnsweredBy: s.GetAnsweredBy()}
	switch what := s.GetWhat().(type) {
	case *pb.TraceStep_Received:
		step.Signal = n.signalOf(what.Received, false)
	case *pb.TraceStep_Sent:
		step.Signal = n.signalOf(what.Sent, true)
	case *pb.TraceStep_Fact:
		step.Remark = new(trace.NoteOf(n.config.Kinds, what.Fact))
	case *pb.TraceStep_NewLeader:
		step.NewLeader = &NewLeader{what.NewLeader.GetNode(), time.Duration(what.NewLeader.GetSilence()) * time.Millisecond}
	}
	return step
}

func (n *Node) signalOf(s *pb.Signal, fromSCP bool) *Signal {
	route := s.GetRoute()
	own, _ := sccp.ParseAddress(route.GetOwnAddress()) // the edge has parsed both before
	peer, _ := sccp.ParseAddress(route.GetSwitchAddress())
	return &Signal{
		TCAP: s.GetTcap(), FromSCP: fromSCP, Returned: s.GetReturned(), Edge: route.GetNode(),
		Own: Endpoint{n.config.Signalling.PointCode, own}, Peer: Endpoint{m3ua.PointCode(route.GetSwitchPointCode()), peer},
		NetworkIndicator: uint8(route.GetNetworkIndicator()), SLS: uint8(route.GetSls()),
	}
}
