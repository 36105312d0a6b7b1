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
	// Timeout is Tssf: how long a call waits for the SCP before it is lost. 10 s.
	Timeout time.Duration
	// Spread sends each message of a call by the next link, as some STPs do.
	Spread bool
	// Tap sees every M3UA message.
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
	config   Config
	endpoint *m3ua.Endpoint
	lastID   atomic.Uint32
	lastSLS  atomic.Uint32
	replay   atomic.Pointer[replayRun]

	mu          sync.Mutex
	calls       map[uint32]callSink
	reassembler *sccp.Reassembler
}

// callSink is where a call's messages go.
type callSink struct {
	inbox chan tcap.Message
	watch func(TracedMessage) // may be nil
}

// Connect returns once every link is up, or after five seconds if at least one is.
func Connect(ctx context.Context, c Config) (*Switch, error) {
	c.PointCode = cmp.Or(c.PointCode, 100)
	c.SCP = cmp.Or(c.SCP, 200)
	c.SSN = cmp.Or(c.SSN, sccp.SSNCAP)
	c.Timeout = cmp.Or(c.Timeout, 10*time.Second)
	s := &Switch{config: c, calls: map[uint32]callSink{}, reassembler: sccp.NewReassembler(sccp.Limits{})}
	s.lastID.Store(rand.Uint32()) // so that two switches on one point code do not take each other's replies
	var err error
	s.endpoint, err = m3ua.NewEndpoint(m3ua.Config{PointCode: c.PointCode, Deliver: s.receive, Tap: c.Tap, QueueBytes: 16 << 20})
	if err != nil {
		return nil, err
	}
	for _, link := range c.Links {
		if err := s.endpoint.Connect(link); err != nil {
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
	err := s.await(ctx, connectLimit, func() bool {
		failures = nil
		for _, link := range s.endpoint.Status() {
			if link.State != m3ua.StateActive && link.LastError != "" {
				failures = append(failures, fmt.Errorf("%s: %s", link.Name, link.LastError))
			}
		}
		return s.Links()+len(failures) == len(s.config.Links)
	})
	if s.Links() == 0 {
		return fmt.Errorf("no M3UA link came up: %w", cmp.Or(errors.Join(failures...), err, errors.New("there are none")))
	}
	return nil
}

// Links counts the links that are up.
func (s *Switch) Links() (n int) {
	for _, link := range s.endpoint.Status() {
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
func (s *Switch) Close() { s.endpoint.Close() }

func (s *Switch) nextID() uint32 { return s.lastID.Add(1) &^ srfBit }

func (s *Switch) register(watch func(TracedMessage)) (uint32, <-chan tcap.Message) {
	id := s.nextID()
	inbox := make(chan tcap.Message, inboxSize)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls[id] = callSink{inbox, watch}
	return id, inbox
}

func (s *Switch) forget(id uint32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.calls, id)
}

// receive drops a message that it cannot decode. Its call then times out, and is reported as lost.
func (s *Switch) receive(from m3ua.AssociationID, pd m3ua.ProtocolData) {
	unit, err := sccp.Decode(pd.Data)
	if err != nil || unit.Type.IsService() {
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
	s.mu.Unlock()
	if call.inbox == nil && m.Type == tcap.Continue {
		// Send the P-Abort on the call's own link, so that it does not overtake the End.
		_ = s.send(0, slsOf(id), tcap.NewPAbort(m.OTID, tcap.UnrecognizedTransactionID)) // if this fails, the SCP's timer ends the call
	}
	if call.watch != nil {
		call.watch(TracedMessage{At: time.Now(), Link: s.nameOf(from), FromSCP: true, Message: m})
	}
	select {
	case call.inbox <- m:
	default:
	}
}

func slsOf(id uint32) uint8 { return uint8(id % 16) }

// send uses the given association, or if that is zero the link that the SLS selects.
func (s *Switch) send(by m3ua.AssociationID, sls uint8, m tcap.Message) error {
	data, err := m.Append(nil)
	if err != nil {
		return err
	}
	return s.sendEncoded(&encoder{}, by, sls, data)
}

// encoder is the scratch space that one sender reuses for each message.
type encoder struct {
	units   [1]sccp.Message
	encoded []byte
}

func (s *Switch) sendEncoded(scratch *encoder, by m3ua.AssociationID, sls uint8, data []byte) error {
	c := &s.config
	units, err := sccp.Unitdata{
		Called: sccp.SSNAddress(sccp.PointCode(c.SCP), c.SSN), Calling: sccp.SSNAddress(sccp.PointCode(c.PointCode), c.SSN),
		Class: sccp.Class1, Data: data,
	}.Split(scratch.units[:0], rand.Uint32())
	for _, unit := range units {
		if c.Spread {
			sls = uint8(s.lastSLS.Add(1) % 16)
		}
		encoded, errEncode := unit.Append(scratch.encoded[:0])
		scratch.encoded = encoded
		errSend := s.endpoint.Send(by, m3ua.ProtocolData{OPC: c.PointCode, DPC: c.SCP, SI: serviceSCCP, SLS: sls, Data: encoded})
		err = cmp.Or(err, errEncode, errSend)
	}
	if errors.Is(err, m3ua.ErrNoRoute) && s.Links() > 0 {
		return fmt.Errorf("every link that is up says that point code %v is unavailable (DUNA): %w", c.SCP, err)
	}
	return err
}
