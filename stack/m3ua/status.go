package m3ua

import (
	"net/netip"
	"sync/atomic"
	"time"
)

// AssociationStatus describes a link, connected or not, or one peer of a listener.
type AssociationStatus struct {
	ID        AssociationID `json:"id"`   // zero for a link that is not connected
	Name      string        `json:"name"` // of the link or the listener
	Accepted  bool          `json:"accepted"`
	Transport Transport     `json:"transport"`
	Peer      string        `json:"peer"`
	State     State         `json:"state"`
	Since     time.Time     `json:"since"`
	// LastError is the peer's last ERR, or why a link last failed. Becoming active clears it.
	LastError string `json:"last_error,omitempty"`
	// Unserved says that the peer has no active ASP for our application server, by its last NTFY.
	Unserved bool `json:"unserved,omitempty"`
	// LostPaths are the addresses of an SCTP peer that have stopped answering.
	LostPaths   []netip.Addr `json:"lost_paths,omitempty"`
	QueuedBytes int          `json:"queued_bytes"`
	// Destinations lists what a listener's peer reaches, or what a link has been configured with or told.
	Destinations []DestinationStatus `json:"destinations,omitempty"`
}

// DestinationStatus is what one association knows about a range of point codes.
type DestinationStatus struct {
	PointCode PointCode        `json:"point_code"`
	Mask      uint8            `json:"mask,omitempty"`
	State     DestinationState `json:"state"`
	// Congestion and UnavailableUser hold the last SCON and DUPU. They lapse within two audit intervals, and
	// stop no message: it is for the MTP3 user to act on them.
	Congestion      CongestionLevel     `json:"congestion,omitempty"`
	UnavailableUser Optional[UserCause] `json:"unavailable_user,omitzero"`
}

// Status lists the links in the order of Connect, then the listeners' peers in the order of their arrival.
func (e *Endpoint) Status() []AssociationStatus {
	e.mu.Lock()
	defer e.mu.Unlock()
	var all []AssociationStatus
	for _, l := range e.links {
		all = append(all, l.status())
	}
	for _, a := range e.associations {
		if a.accepted() {
			all = append(all, a.status())
		}
	}
	return all
}

// DropReason says why a message went no further.
type DropReason uint8

// The reasons. The first seven are for messages received, the last three for DATA to be sent.
const (
	DropMalformed   DropReason = iota // it could not be decoded, or came by the wrong stream
	DropUnexpected                    // it is not legal in the association's state
	DropRefused                       // its routing context, network appearance or traffic mode is wrong
	DropUnsupported                   // routing key management
	DropOtherDPC                      // DATA for another point code
	DropTableFull                     // an SSNM message for a destination that the table has no room for
	DropBarredOPC                     // DATA from a point code that the allow list does not give its peer
	DropNoRoute
	DropQueueFull
	DropLost // it was queued on an association that ended

	dropReasons
)

var dropReasonNames = map[DropReason]string{
	DropMalformed: "malformed", DropUnexpected: "unexpected", DropRefused: "refused", DropUnsupported: "unsupported",
	DropOtherDPC: "other_dpc", DropTableFull: "table_full", DropBarredOPC: "barred_opc",
	DropNoRoute: "no_route", DropQueueFull: "queue_full", DropLost: "lost",
}

// String returns a name that suits a metric's label.
func (r DropReason) String() string { return nameOf(dropReasonNames, r) }

// Counters are an endpoint's totals since it was made.
type Counters struct {
	MessagesIn, MessagesOut uint64 // of every kind, read and written
	DataIn, DataOut         uint64 // delivered and written
	ErrorsIn, ErrorsOut     uint64 // ERR messages
	Associations            uint64 // begun, in either role
	PeersRefused            uint64 // over a listener's limit
	PeersBarred             uint64 // from an address that is not on a listener's allow list

	Dropped [dropReasons]uint64 // indexed by DropReason
}

type counters struct {
	messagesIn, messagesOut    atomic.Uint64
	dataIn, dataOut            atomic.Uint64
	errorsIn, errorsOut        atomic.Uint64
	associations, peersRefused atomic.Uint64
	peersBarred                atomic.Uint64
	dropped                    [dropReasons]atomic.Uint64
}

// Counters returns a snapshot, without holding up traffic.
func (e *Endpoint) Counters() Counters {
	c := &e.counters
	snapshot := Counters{
		MessagesIn: c.messagesIn.Load(), MessagesOut: c.messagesOut.Load(),
		DataIn: c.dataIn.Load(), DataOut: c.dataOut.Load(),
		ErrorsIn: c.errorsIn.Load(), ErrorsOut: c.errorsOut.Load(),
		Associations: c.associations.Load(), PeersRefused: c.peersRefused.Load(), PeersBarred: c.peersBarred.Load(),
	}
	for reason := range c.dropped {
		snapshot.Dropped[reason] = c.dropped[reason].Load()
	}
	return snapshot
}

func (e *Endpoint) drop(reason DropReason) { e.counters.dropped[reason].Add(1) }
