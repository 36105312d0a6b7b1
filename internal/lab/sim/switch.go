package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const (
	serviceSCCP = 3
	// inboxSize is far more than the SCP sends to one call without waiting for it.
	inboxSize    = 8
	connectLimit = 5 * time.Second
)

// Config describes a switch. A zero takes the default.
type Config struct {
	Links     []m3ua.LinkConfig
	PointCode m3ua.PointCode // 100
	SCP       m3ua.PointCode // 200
	SSN       sccp.SSN       // 146
	// GlobalTitle is the SSP's and SCPTitle the SCP's. If one is set, or Translated, or there are STPs, messages
	// route on GT, and a reply that does not is dropped.
	GlobalTitle, SCPTitle string
	// Translated makes the SCP's address route on SSN, as it does after an STP's final translation.
	Translated bool
	// STPs stand between the SSP and the SCP. Messages go by the first that is working.
	STPs []STP
	// Timeout is Tssf for scripts that have none: how long a call waits for instructions before it is lost. 10 s.
	Timeout time.Duration
	// Spread sends each message of a call by the next link, as some STPs do.
	Spread bool
	// Tap sees every M3UA message. Each STP calls it from its own goroutines.
	Tap func(sent bool, message []byte)
}

// LinksTo returns links over TCP that notice quickly when a node is back.
func LinksTo(addresses ...string) (links []m3ua.LinkConfig) {
	for _, address := range addresses {
		links = append(links, m3ua.LinkConfig{Remote: address, MinBackoff: 20 * time.Millisecond, MaxBackoff: 200 * time.Millisecond})
	}
	return links
}

// Switch is a simulated SSP, which places calls. It is safe for concurrent use.
type Switch struct {
	config    Config
	points    []*signallingPoint
	own, scp  sccp.Address
	misrouted atomic.Int64
	lastID    atomic.Uint32
	lastSLS   atomic.Uint32
	replay    atomic.Pointer[replayRun]

	mu          sync.Mutex
	calls       map[uint32]callSink
	reassembler *sccp.Reassembler
}

// callSink is where a call's messages go.
type callSink struct {
	inbox chan tcap.Message
	watch func(TracedMessage) // may be nil
	// scp is the address that the SCP first answered from, to which the rest of a GT-routed dialogue goes.
	scp *sccp.Address
}

// Connect returns once every link is up, or after five seconds if at least one is. It does not wait for nodes to
// connect to an STP that listens.
func Connect(ctx context.Context, c Config) (*Switch, error) {
	c.PointCode = cmp.Or(c.PointCode, 100)
	c.SCP = cmp.Or(c.SCP, 200)
	c.SSN = cmp.Or(c.SSN, sccp.SSNCAP)
	c.Timeout = cmp.Or(c.Timeout, defaultTssf)
	if err := c.completeAddressing(); err != nil {
		return nil, err
	}
	s := &Switch{config: c, calls: map[uint32]callSink{}, reassembler: sccp.NewReassembler(sccp.Limits{})}
	s.lastID.Store(rand.Uint32()) // so that two switches on one point code do not take each other's replies
	s.own, s.scp = c.addresses()
	for _, stp := range c.neighbours() {
		if err := s.startPoint(stp); err != nil {
			s.Close()
			return nil, err
		}
	}
	if err := s.awaitFirstAttempts(ctx); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// awaitFirstAttempts waits until each link is up or has failed once.
func (s *Switch) awaitFirstAttempts(ctx context.Context) error {
	var failures []error
	wanted := 0
	for _, p := range s.points {
		wanted += len(p.Links)
	}
	if wanted == 0 && s.points[0].Listener != nil {
		return nil
	}
	err := s.await(ctx, connectLimit, func() bool {
		failures = nil
		for _, link := range s.associations() {
			if link.State != m3ua.StateActive && link.LastError != "" {
				failures = append(failures, fmt.Errorf("%s: %s", link.Name, link.LastError))
			}
		}
		return s.Links()+len(failures) >= wanted
	})
	if s.Links() == 0 {
		return fmt.Errorf("no M3UA link came up: %w", cmp.Or(errors.Join(failures...), err, errors.New("there are none")))
	}
	return nil
}

// Links counts the links that are up.
func (s *Switch) Links() (n int) {
	for _, link := range s.associations() {
		if link.State == m3ua.StateActive {
			n++
		}
	}
	return n
}

// AwaitLinks waits until exactly that many links are up.
func (s *Switch) AwaitLinks(ctx context.Context, n int) error {
	if err := s.await(ctx, time.Minute, func() bool { return s.Links() == n }); err != nil {
		return fmt.Errorf("%d links are up, not %d: %w", s.Links(), n, err)
	}
	return nil
}

func (s *Switch) await(ctx context.Context, limit time.Duration, met func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for !met() {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Millisecond):
		}
	}
	return nil
}

// Close sends what is queued, and takes the links down.
func (s *Switch) Close() {
	for _, p := range s.points {
		p.endpoint.Close()
	}
}

func (s *Switch) nextID() uint32 { return s.lastID.Add(1) &^ srfBit }

func (s *Switch) register(watch func(TracedMessage)) (uint32, <-chan tcap.Message) {
	id := s.nextID()
	inbox := make(chan tcap.Message, inboxSize)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls[id] = callSink{inbox: inbox, watch: watch}
	return id, inbox
}

func (s *Switch) forget(id uint32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.calls, id)
}

// receive drops a message that it cannot decode. Its call then times out, and is reported as lost.
func (s *Switch) receive(at *signallingPoint, from m3ua.AssociationID, pd m3ua.ProtocolData) {
	unit, err := sccp.Decode(pd.Data)
	if err != nil || unit.Type.IsService() {
		return
	}
	if s.config.GlobalTitle != "" && !s.routable(&unit) {
		s.misrouted.Add(1)
		return
	}
	if unit.Segmented {
		var whole bool
		s.mu.Lock()
		unit, whole, _ = s.reassembler.Add(time.Now(), sccp.PointCode(pd.OPC), unit)
		s.mu.Unlock()
		if !whole {
			return
		}
	}
	if r := s.replay.Load(); r != nil && r.receive(unit.Data) {
		return
	}
	m, err := tcap.Decode(unit.Data)
	if err != nil {
		return
	}
	id, _ := m.DTID.Uint32()
	s.mu.Lock()
	call := s.calls[id&^srfBit]
	if s.config.GlobalTitle != "" && call.inbox != nil && call.scp == nil {
		call.scp = new(s.config.translate(unit.Calling))
		s.calls[id&^srfBit] = call
	}
	s.mu.Unlock()
	if call.inbox == nil && m.Type == tcap.Continue {
		// Send the P-Abort on the call's own link, so that it does not overtake the End.
		_ = s.send(association{}, id, tcap.NewPAbort(m.OTID, tcap.UnrecognizedTransactionID)) // if this fails, the SCP's timer ends the call
	}
	if call.watch != nil {
		call.watch(TracedMessage{At: time.Now(), Link: at.nameOf(from), FromSCP: true, Message: m})
	}
	select {
	case call.inbox <- m:
	default:
	}
}

func slsOf(id uint32) uint8 { return uint8(id % 16) }

// send sends a message of the call with that ID by the given association, or if that is zero by the link that the
// call's SLS selects.
func (s *Switch) send(by association, id uint32, m tcap.Message) error {
	data, err := m.Append(nil)
	if err != nil {
		return err
	}
	to := &s.scp
	if s.config.GlobalTitle != "" && m.Type != tcap.Begin {
		s.mu.Lock()
		to = cmp.Or(s.calls[id].scp, to)
		s.mu.Unlock()
	}
	return s.sendEncoded(&encoder{}, by, to, slsOf(id), data)
}

// encoder is the scratch space that one sender reuses for each message.
type encoder struct {
	units   [1]sccp.Message
	encoded []byte
}

func (s *Switch) sendEncoded(scratch *encoder, by association, to *sccp.Address, sls uint8, data []byte) error {
	c := &s.config
	units, err := sccp.Unitdata{Called: *to, Calling: s.own, Class: sccp.Class1, Data: data}.Split(scratch.units[:0], rand.Uint32())
	for _, unit := range units {
		if c.Spread {
			sls = uint8(s.lastSLS.Add(1) % 16)
		}
		encoded, errEncode := unit.Append(scratch.encoded[:0])
		scratch.encoded = encoded
		errSend := s.transfer(by, m3ua.ProtocolData{DPC: c.SCP, SI: serviceSCCP, SLS: sls, Data: encoded})
		err = cmp.Or(err, errEncode, errSend)
	}
	if errors.Is(err, m3ua.ErrNoRoute) && s.Links() > 0 {
		return fmt.Errorf("every link that is up says that point code %v is unavailable (DUNA): %w", c.SCP, err)
	}
	return err
}
