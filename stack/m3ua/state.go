package m3ua

import "fmt"

// State is the state of the ASP on an association (4.3.1): ours where we are the ASP, and otherwise the peer's.
// In double exchange it is active only while both are.
type State uint8

// The states. Only our own ASP passes through the two that wait for an acknowledgement.
const (
	StateDisconnected State = iota
	StateDown
	StateInactive
	StateActivating
	StateActive
	StateDeactivating
)

var stateNames = map[State]string{
	StateDisconnected: "disconnected", StateDown: "down", StateInactive: "inactive",
	StateActivating: "activating", StateActive: "active", StateDeactivating: "deactivating",
}

func (s State) String() string { return nameOf(stateNames, s) }

// MarshalText returns the same name as String.
func (s State) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// side is one ASP's state on an association. Double exchange has two, and otherwise there is one.
type side struct {
	*association
	aspState State
}

func (s *side) moveTo(state State) {
	s.aspState = state
	s.enter(s.role.overallState())
}

func (s *side) overallState() State { return s.aspState }

func (s *side) refuseUnexpected(m *Message) {
	fault := &Error{UnexpectedMessage, fmt.Sprintf("%v in state %v", m.Kind, s.aspState)}
	s.refuse(DropUnexpected, fault, Message{RoutingContexts: m.RoutingContexts})
}

// machine lists, for each state of a role, the messages that are legal in it. Any other gets the ERR Unexpected
// Message. ERR, BEAT and BEAT Ack are legal in every state, and never get this far.
type machine[R role] map[State]map[Kind]transition[R]

// transition is taken if its action accepts the message, by returning true. One that does not has answered or
// counted the message itself, or found that it changes nothing.
type transition[R role] struct {
	action func(R, *Message) bool
	next   State
}

func (table machine[R]) step(r R, s *side, m *Message) bool {
	t, legal := table[s.aspState][m.Kind]
	if !legal {
		s.refuseUnexpected(m)
		return false
	}
	if !t.action(r, m) {
		return false
	}
	s.moveTo(t.next)
	return true
}
