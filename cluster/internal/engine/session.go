package engine

import (
	"fmt"

	"scpnode/cluster/internal/kv"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// maxIDTries bounds the search for a free session ID, which is long only in a partition that is nearly full.
const maxIDTries = 64

// Session is a call, or another protocol's dialogue, as one decision has opened or loaded it. It is valid until
// Finish, and a decision has at most one.
//
// A session is live while its protocol has state. After that it lingers for as long as its service has a timer set.
type Session struct {
	x        *Decision
	protocol Protocol
	catalog  Catalog
	tx       *serviceTx

	stored  pb.PackedCall
	setup   pb.Setup
	pending pb.Pending

	isNew     bool
	newRoutes [peerCount][]byte
}

// Admit tells the engine that the input asks for a new session, and returns the catalog that new sessions get.
// If the decision fails from here on, it is tried again, so that the input still gets an answer and a CDR.
func (x *Decision) Admit() (Catalog, error) {
	x.arena.admitting = true
	return x.draft.catalog(x.draft.adopted.GetVersion())
}

// Open starts a session for the input, with the return route to its Initiator. Call Admit first.
func (x *Decision) Open(protocol ProtocolID, route []byte) (*Session, error) {
	serial, id, err := x.freeSessionID()
	if err != nil {
		return nil, err
	}
	s := x.newSession()
	s.isNew = true
	s.stored = pb.PackedCall{DialogueId: uint32(id), Serial: serial, Route: route, Protocol: uint32(protocol)}
	s.pending = pb.Pending{Begin: &x.arena.sequence, FallbackUntil: x.fallbackUntil.Encode()}
	s.setup.CatalogVersion = x.draft.adopted.GetVersion()
	if err := s.bind(); err != nil {
		return nil, err
	}
	return s, nil
}

// Load resumes a session that is Running. It returns nil for any other ID.
func (x *Decision) Load(id SessionID) (*Session, error) {
	s, err := x.load(id)
	if s == nil || !s.Running() {
		return nil, err
	}
	return s, nil
}

// load resumes a session that is live or lingers. It returns nil for any other ID.
func (x *Decision) load(id SessionID) (*Session, error) {
	entry := x.draft.sessions.Get(x.partition, kv.NumberKey(id))
	if entry == nil {
		return nil, nil
	}
	x.arena.loaded, x.arena.admitting = id, false
	s := x.newSession()
	if err := s.stored.UnmarshalVTUnsafe(x.arena.copy(entry.Value())); err != nil {
		return nil, err
	}
	if err := s.setup.UnmarshalVTUnsafe(s.stored.GetSetup()); err != nil {
		return nil, err
	}
	if err := s.pending.UnmarshalVTUnsafe(s.stored.GetPending()); err != nil {
		return nil, err
	}
	if err := s.bind(); err != nil {
		return nil, err
	}
	if err := s.protocol.Resume(s); err != nil {
		return nil, err
	}
	return s, nil
}

func (x *Decision) newSession() *Session {
	x.arena.session = Session{x: x}
	return &x.arena.session
}

// bind finds the protocol and the catalog version that the session names.
func (s *Session) bind() (err error) {
	s.protocol = s.x.draft.protocols.Protocol(ProtocolID(s.stored.GetProtocol()))
	if s.protocol == nil {
		return fmt.Errorf("unknown protocol %d; upgrade this node", s.stored.GetProtocol())
	}
	s.catalog, err = s.x.draft.catalog(s.setup.GetCatalogVersion())
	return err
}

func (x *Decision) freeSessionID() (serial uint64, id SessionID, err error) {
	h := x.head()
	if h.opening == nil || h.secret == nil {
		return 0, 0, fmt.Errorf("partition %d has no secret", x.partition)
	}
	for try := range uint64(maxIDTries) {
		serial = h.lastSerial + 1 + try
		id = sessionID(h.secret, x.partition, serial)
		if id != 0 && x.draft.sessions.Get(x.partition, kv.NumberKey(id)) == nil {
			return serial, id, nil
		}
	}
	return 0, 0, fmt.Errorf("partition %d has no free dialogue ID", x.partition)
}

func (x *Decision) expire(id SessionID) error {
	s, err := x.load(id)
	if s == nil {
		return err
	}
	if wake := s.wake(); wake != 0 && wake <= x.Now() {
		s.setWake(0)
		s.notify(services.ExternalEvent{Cause: services.Wake})
	}
	if s.Running() {
		s.protocol.Expire()
	}
	return s.Finish()
}

func (x *Decision) cancel(id SessionID) error {
	s, err := x.Load(id)
	if s == nil {
		return err
	}
	s.protocol.Cancel()
	return s.Finish()
}

// Decision returns the decision that has the session.
func (s *Session) Decision() *Decision { return s.x }

// ID returns what the session's messages name it by.
func (s *Session) ID() SessionID { return SessionID(s.stored.GetDialogueId()) }

// CallID returns what CDRs and traces name the session by.
func (s *Session) CallID() services.CallID { return CallID(s.x.partition, s.stored.GetSerial()) }

// Handle returns what outside servers name the session by. It holds the serial, since a SessionID alone is reused.
func (s *Session) Handle() services.Handle {
	return services.Handle(s.stored.GetSerial()<<32 | uint64(s.ID()))
}

// Catalog returns the version that the session began with.
func (s *Session) Catalog() Catalog { return s.catalog }

// Setup returns what the session's first message said. Fill it in after Open and before Serve, and leave its
// CatalogVersion as it is. Later changes are not stored.
func (s *Session) Setup() *pb.Setup { return &s.setup }

// State returns the Outcome.State of the last step.
func (s *Session) State() []byte { return s.stored.GetDialogue() }

// Running reports whether the protocol's state machine takes part in this step. It does not if the session
// lingers, or at the last level of Recovery.
func (s *Session) Running() bool { return !s.lingers() && s.x.recovery < Closing }

func (s *Session) lingers() bool { return !s.isNew && lingers(&s.stored) }

// Serve returns the decision as a service of one kind sees it.
func (s *Session) Serve(kind *services.Kind) Tx {
	if s.isNew && poisoning() {
		// Lend the setup's strings in the first step too, as load does in every later one.
		encoded := s.x.arena.pack(&s.setup)
		_ = s.setup.UnmarshalVTUnsafe(encoded) // it has just been encoded
	}
	s.tx = s.x.begin(kind)
	s.tx.session = s
	return s.tx
}

// End gives the session its CDR. The CDR is written once the service has billed it, or has no timer left.
func (s *Session) End(cdr *pb.CDR) { s.pending.Record, s.tx.billed = cdr, false }

// Route returns the encoded pb.Route by which replies reach a peer.
func (s *Session) Route(to Peer) []byte {
	if to == Resource {
		return newer(s.newRoutes[to], s.stored.GetResourceRoute())
	}
	return newer(s.newRoutes[to], s.stored.GetRoute())
}

// SetRoute changes the return route to a peer, for this step's replies and later ones.
func (s *Session) SetRoute(to Peer, route []byte) { s.newRoutes[to] = route }

// wake returns when the service's timer is due, or zero.
func (s *Session) wake() LogTime { return DecodeLogTime(s.pending.GetWake()) }

func (s *Session) setWake(at LogTime) { s.pending.Wake = at.Encode() }
