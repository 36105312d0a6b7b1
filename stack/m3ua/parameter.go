package m3ua

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"iter"
	"slices"
)

// tag names a parameter (3.2).
type tag uint16

const (
	tagInfo          tag = 0x0004
	tagContext       tag = 0x0006
	tagDiagnostic    tag = 0x0007
	tagHeartbeatData tag = 0x0009
	tagTrafficMode   tag = 0x000b
	tagErrorCode     tag = 0x000c
	tagStatus        tag = 0x000d
	tagASPIdentifier tag = 0x0011
	tagAffected      tag = 0x0012
	tagCorrelationID tag = 0x0013
	tagAppearance    tag = 0x0200
	tagUserCause     tag = 0x0204
	tagCongestion    tag = 0x0205
	tagConcerned     tag = 0x0206
	tagRoutingKey    tag = 0x0207
	tagRegResult     tag = 0x0208
	tagDeregResult   tag = 0x0209
	tagProtocolData  tag = 0x0210
)

func (t tag) repeats() bool { return t == tagRoutingKey || t == tagRegResult || t == tagDeregResult }

// ProtocolData is an MTP3 user's message with its routing label (3.3.1).
type ProtocolData struct {
	OPC  PointCode `json:"opc"`
	DPC  PointCode `json:"dpc"`
	SI   uint8     `json:"si"`  // service indicator: 3 is SCCP
	NI   uint8     `json:"ni"`  // network indicator
	MP   uint8     `json:"mp"`  // message priority
	SLS  uint8     `json:"sls"` // signalling link selection: messages that share it stay in order
	Data []byte    `json:"data"`
}

// Parameter is one part of a routing key or of a registration result (3.6), which we read but do not act on.
type Parameter struct {
	Tag   uint16 `json:"tag"`
	Value []byte `json:"value"`
}

type (
	// RoutingContext names an application server between two peers.
	RoutingContext uint32
	// NetworkAppearance names an SS7 network between two peers.
	NetworkAppearance uint32
	// ASPIdentifier tells apart the ASPs of one application server.
	ASPIdentifier uint32
	// CongestionLevel runs from 0, for none, to 3 (3.4.4).
	CongestionLevel uint8
)

const maxCongestion CongestionLevel = 3

// UserCause says which MTP3 user is unavailable, in its low half, and why, in its high half (3.4.5).
type UserCause uint32

// User returns the service indicator of the user.
func (u UserCause) User() uint16 { return uint16(u) }

// Cause returns 0 for unknown, 1 for unequipped or 2 for inaccessible.
func (u UserCause) Cause() uint16 { return uint16(u >> 16) }

// TrafficMode says how an application server shares traffic among its ASPs (3.7.1). Zero leaves it unstated.
type TrafficMode uint32

// The traffic modes.
const (
	Override TrafficMode = iota + 1
	Loadshare
	Broadcast
)

var trafficModeNames = map[TrafficMode]string{Override: "override", Loadshare: "loadshare", Broadcast: "broadcast"}

func (t TrafficMode) String() string { return nameOf(trafficModeNames, t) }

// MarshalText returns the mode's name, or nothing for zero.
func (t TrafficMode) MarshalText() ([]byte, error) {
	if t == 0 {
		return nil, nil
	}
	return []byte(t.String()), nil
}

// UnmarshalText reads what MarshalText writes.
func (t *TrafficMode) UnmarshalText(text []byte) error {
	for mode := range Broadcast + 1 {
		if trafficModeNames[mode] == string(text) {
			*t = mode
			return nil
		}
	}
	return fmt.Errorf("unknown traffic mode %q: write override, loadshare or broadcast", text)
}

// Status is the Status parameter of a NTFY: a status type in the high half, and its information in the low (3.8.2).
type Status uint32

// The statuses.
const (
	StatusASInactive         Status = 0x0001_0002
	StatusASActive           Status = 0x0001_0003
	StatusASPending          Status = 0x0001_0004
	StatusInsufficientASPs   Status = 0x0002_0001
	StatusAlternateASPActive Status = 0x0002_0002
	StatusASPFailure         Status = 0x0002_0003
)

var statusNames = map[Status]string{
	StatusASInactive:         "AS-INACTIVE",
	StatusASActive:           "AS-ACTIVE",
	StatusASPending:          "AS-PENDING",
	StatusInsufficientASPs:   "insufficient ASP resources",
	StatusAlternateASPActive: "alternate ASP active",
	StatusASPFailure:         "ASP failure",
}

func (s Status) String() string { return nameOf(statusNames, s) }

func nameOf[T ~uint8 | ~uint32](names map[T]string, value T) string {
	if name, ok := names[value]; ok {
		return name
	}
	return fmt.Sprintf("%#x", uint32(value))
}

// Optional is a number that may be absent, for parameters in which zero is a value like any other.
type Optional[T ~uint8 | ~uint32] struct {
	Value   T
	Present bool
}

// Some returns a value that is present.
func Some[T ~uint8 | ~uint32](value T) Optional[T] { return Optional[T]{value, true} }

// MarshalJSON writes the value, or null.
func (o Optional[T]) MarshalJSON() ([]byte, error) {
	if !o.Present {
		return []byte("null"), nil
	}
	return json.Marshal(o.Value)
}

func (o Optional[T]) or(other Optional[T]) Optional[T] {
	if o.Present {
		return o
	}
	return other
}

// contradicts reports whether both values are present, and differ.
func (o Optional[T]) contradicts(other Optional[T]) bool {
	return o.Present && other.Present && o.Value != other.Value
}

// List is a sequence of 32-bit values in their wire form, so that decoding one allocates nothing.
type List[T ~uint32] []byte

// ListOf returns a list of the values.
func ListOf[T ~uint32](values ...T) List[T] {
	var l List[T]
	for _, v := range values {
		l = binary.BigEndian.AppendUint32(l, uint32(v))
	}
	return l
}

// Len returns the number of values.
func (l List[T]) Len() int { return len(l) / 4 }

// All yields the values in order.
func (l List[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for rest := l; len(rest) >= 4 && yield(T(binary.BigEndian.Uint32(rest))); {
			rest = rest[4:]
		}
	}
}

// MarshalJSON writes the values as an array.
func (l List[T]) MarshalJSON() ([]byte, error) { return json.Marshal(slices.Collect(l.All())) }

func (l List[T]) first() Optional[T] {
	if l.Len() == 0 {
		return Optional[T]{}
	}
	return Some(T(binary.BigEndian.Uint32(l)))
}

// listIf returns a list of one value or none.
func listIf[T ~uint32](o Optional[T]) List[T] {
	if !o.Present {
		return nil
	}
	return ListOf(o.Value)
}
