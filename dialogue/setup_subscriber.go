package dialogue

import "scpnode/stack/camel"

// SubscriberState is what the VLR knows of a called subscriber (TS 29.002 17.7.1).
type SubscriberState uint8

// The states. From StatePurged on, the subscriber cannot be reached.
const (
	StateUnknown SubscriberState = iota
	StateIdle
	StateBusy
	StatePurged
	StateDetached
	StateRestrictedArea
	StateNotRegistered
	StateNotReachable // for some other reason
)

var stateNames = map[SubscriberState]string{
	StateUnknown: "unknown", StateIdle: "idle", StateBusy: "busy", StatePurged: "purged", StateDetached: "detached",
	StateRestrictedArea: "restricted_area", StateNotRegistered: "not_registered", StateNotReachable: "not_reachable",
}

func (s SubscriberState) String() string { return stateNames[s] }

// NotReachable reports whether the network knows that the subscriber cannot be reached.
func (s SubscriberState) NotReachable() bool { return s >= StatePurged }

func stateOf(s *camel.SubscriberState) SubscriberState {
	switch {
	case s == nil:
		return StateUnknown
	case s.AssumedIdle:
		return StateIdle
	case s.CamelBusy:
		return StateBusy
	case s.NetDetNotReachable == nil:
		return StateUnknown
	}
	switch *s.NetDetNotReachable {
	case camel.MSPurged:
		return StatePurged
	case camel.IMSIDetached:
		return StateDetached
	case camel.RestrictedArea:
		return StateRestrictedArea
	case camel.NotRegistered:
		return StateNotRegistered
	default:
		return StateNotReachable
	}
}
