package m3ua

// State is the state of the ASP on an association (4.3.1), ours on a link and the peer's at a listener.
type State uint8

// The states. Only links pass through the two that wait for an acknowledgement.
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

// machine lists, for each state of a role, the messages that are legal in it. Any other gets the ERR Unexpected
// Message. ERR, BEAT and BEAT Ack are legal in every state, and never get this far.
type machine[R role] map[State]map[Kind]transition[R]

// transition is taken if its action accepts the message, by returning true. One that does not has answered or
// counted the message itself, or found that it changes nothing.
type transition[R role] struct {
	action func(R, *Message) bool
	next   State
}

func (table machine[R]) step(r R, a *association, m *Message) bool {
	t, legal := table[a.state][m.Kind]
	if !legal {
		a.refuseUnexpected(m)
		return false
	}
	if !t.action(r, m) {
		return false
	}
	a.enter(t.next)
	return true
}
