// Package calltrace makes what the log holds of a call readable: as a ladder with decoded fields and running
// totals of money, and as a packet capture.
package calltrace

import (
	"fmt"
	"time"

	"scpnode/cluster"
	"scpnode/services"
	"scpnode/stack/camel"
)

// View is a call's ladder.
type View struct {
	State          cluster.CallState `json:"state"`
	Record         cluster.CDR       `json:"record"`
	Shard          int               `json:"shard"`
	CatalogVersion uint64            `json:"catalog_version"`
	Dialogue       string            `json:"dialogue,omitempty" mask:"-"`
	// Money is as it stands after the last step.
	Money Totals `json:"money"`
	Steps []Step `json:"steps"`
	// Cut means that the call went on beyond the limits of a trace.
	Cut bool `json:"cut,omitempty"`
}

// Totals are a call's money so far.
type Totals struct {
	GrantedMs int64          `json:"granted_ms"`
	Reserved  services.Money `json:"reserved"`
	Charged   services.Money `json:"charged"`
}

// Kind says what a step is.
type Kind string

// The kinds.
const (
	Received     Kind = "received"
	Sent         Kind = "sent"
	Returned     Kind = "returned" // by the network, undelivered
	Money        Kind = "money"
	Service      Kind = "service"
	Timer        Kind = "timer"
	Unlogged     Kind = "unlogged" // answered without the log
	LeaderChange Kind = "leader_change"
	EdgeChange   Kind = "edge_change"
)

// Step is one line of the ladder.
type Step struct {
	At   time.Time `json:"at"`
	Kind Kind      `json:"kind"`
	// Node is the edge for a message, and the leader for a decision. Was is the node before a change.
	Node string `json:"node"`
	Was  string `json:"was,omitempty"`
	Text string `json:"text"`

	Message *Message `json:"message,omitempty"`
	Money   *Totals  `json:"money,omitempty"`
}

// Peer is the far end of a message.
type Peer string

// The peers.
const (
	Switch   Peer = "switch"
	Resource Peer = "resource" // that plays announcements, in a dialogue of its own
)

// Message is a TCAP message, decoded.
type Message struct {
	Type string `json:"type"`
	Peer Peer   `json:"peer"`
	// Masked means that it held keys that the caller pressed, which the log has as zeros.
	Masked bool          `json:"masked,omitempty"`
	Fields []camel.Field `json:"fields,omitempty"`
	Hex    string        `json:"hex,omitempty"`
}

// builder adds steps to a View, and tracks the call's current leader and edges.
type builder struct {
	View
	leader   string
	edges    map[Peer]string
	lastNote string
	parties  parties
}

// Of turns a trace into a ladder.
func Of(t cluster.Trace) View {
	b := builder{
		View:   View{State: t.State, Record: t.Record, Shard: t.Shard, CatalogVersion: t.CatalogVersion, Cut: t.Cut},
		leader: t.Leader, edges: map[Peer]string{}, parties: parties{dialogue: t.Dialogue},
	}
	if t.Dialogue != 0 {
		b.Dialogue = fmt.Sprintf("%08x", t.Dialogue)
	}
	for _, s := range t.Steps {
		switch {
		case s.Signal != nil:
			b.signal(s.At, s.Signal)
		case s.Remark != nil:
			b.addNote(s.At, *s.Remark)
		case s.NewLeader != nil:
			b.changeLeader(s.At, *s.NewLeader)
		case s.Timer:
			b.add(Step{At: s.At, Kind: Timer, Node: b.leader, Text: "a timer ran out"})
		default:
			text := s.AnsweredBy + " answered without the log, which has this call's record but not its messages"
			b.add(Step{At: s.At, Kind: Unlogged, Node: s.AnsweredBy, Text: text})
		}
	}
	return b.View
}

func (b *builder) add(s Step) { b.Steps = append(b.Steps, s) }

func (b *builder) signal(at time.Time, s *cluster.Signal) {
	step := Step{At: at, Kind: Received, Node: s.Edge}
	step.Message, step.Text = describe(s, b.Record.Variant)
	step.Message.Peer = b.parties.of(s)
	switch peer := step.Message.Peer; {
	case s.Returned:
		step.Kind = Returned
	case s.FromSCP:
		step.Kind = Sent
	default:
		if was := b.edges[peer]; was != "" && was != s.Edge {
			b.add(Step{At: at, Kind: EdgeChange, Node: s.Edge, Was: was, Text: fmt.Sprintf("the %s now comes by %s, in place of %s", peer, s.Edge, was)})
		}
		b.edges[peer] = s.Edge
	}
	b.add(step)
}

func (b *builder) addNote(at time.Time, r services.TraceNote) {
	step := Step{At: at, Kind: Service, Node: b.leader, Text: r.Text}
	if r.Reserved != nil || r.Charged != 0 {
		b.Money.GrantedMs += r.Granted.Milliseconds()
		b.Money.Charged += r.Charged
		b.Money.Reserved -= r.Charged
		if r.Reserved != nil {
			b.Money.Reserved = *r.Reserved
		}
		step.Kind, step.Money = Money, new(b.Money)
	} else if r.Text == "" || r.Text == b.lastNote {
		return // a service that records its whole state may have nothing new to say
	}
	b.lastNote = r.Text
	b.add(step)
}

func (b *builder) changeLeader(at time.Time, next cluster.NewLeader) {
	text := fmt.Sprintf("%s took over from %s as leader", next.Node, b.leader)
	if next.Node == b.leader {
		text = next.Node + " was elected leader again"
	}
	b.add(Step{At: at, Kind: LeaderChange, Node: next.Node, Was: b.leader, Text: fmt.Sprintf("%s, %v after the last commit", text, next.Silence)})
	b.leader = next.Node
}

// DropFields leaves each message its one line. Fields and bytes can hold a number in forms that no mask would find.
func (v *View) DropFields() {
	for _, s := range v.Steps {
		if s.Message != nil {
			s.Message.Fields, s.Message.Hex = nil, ""
		}
	}
}
