package m3ua

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// AssociationID names one connection. It is never reused in a process, and zero means none.
type AssociationID uint64

var lastAssociationID atomic.Uint64

const (
	maxDiagnostic = 40 // the bytes of an offending message that its ERR quotes (3.8.1)
	maxLostPaths  = 16
)

var (
	errPeerClosed = errors.New("the peer closed the association")
	errOverrun    = errors.New("the peer does not read the answers that it asks for")
)

// role is the part of an association that differs between an ASP, an SGP and an IPSP in double exchange. Its methods
// run under the endpoint's lock.
type role interface {
	begin()
	// handle runs a message through the state machine, and reports whether it was accepted.
	handle(m *Message) bool
	end()
	overallState() State

	rank(dpc PointCode) rank
	labels(dpc PointCode) labels
	destinations() []DestinationStatus
}

// labels are the parameters that place a message within an association.
type labels struct {
	appearance Optional[NetworkAppearance]
	contexts   List[RoutingContext]
}

// association is one connection, with a goroutine that reads and one that writes.
type association struct {
	endpoint   *Endpoint
	role       role
	ownASP     *asp  // nil where we are the SGP
	link       *link // nil at a listener
	name       string
	transport  Transport
	heartbeat  Heartbeat
	allowedPCs pointCodeSet
	// appearance is the only network appearance that the peer may use, if one is configured.
	appearance Optional[NetworkAppearance]
	// stp is the peer's own point code, if the peer is an STP that translates global titles.
	stp Optional[PointCode]

	id    AssociationID
	wire  wire
	peer  string
	ip    netip.Addr
	queue *queue
	// notReading is set while the reader is in Deliver, or is paused by back-pressure.
	notReading    atomic.Bool
	confirmations confirmations

	// Guarded by the endpoint's lock.
	state     State
	table     destinationTable
	since     time.Time
	lastError string
	unserved  bool
	lostPaths []netip.Addr
	ended     error  // why, once it has
	offending []byte // the message being handled, for an ERR to quote
	draining  bool   // it has ended by a failed write, and DATA that had already arrived is still delivered
	overrun   bool   // a management message found no room
	heard     bool
	misses    int
	beatSent  time.Time
	beatTimer timer
	networks  networkSet // kept only for an STP
}

// open makes the association part of its endpoint, whose lock the caller holds.
func (a *association) open(w wire) {
	e := a.endpoint
	a.id = AssociationID(lastAssociationID.Add(1))
	a.wire = w
	a.queue = newQueue(e.config.QueueBytes)
	a.peer, a.ip = w.peer()
	e.associations = append(e.associations, a)
	e.counters.associations.Add(1)
	if multiHomed, ok := w.(*sctpWire); ok {
		multiHomed.WatchPaths(a.pathChanged)
	}
	if e.config.PauseBytes > 0 {
		limitReceiveBuffer(w)
	}
	a.enter(StateDown)
	if a.heartbeat.Interval > 0 {
		a.beatTimer.start(e, a.heartbeat.Interval, a.beat)
	}
	a.role.begin()
}

// run returns when the association has ended and each queued message has its receipt.
func (a *association) run() {
	var writer sync.WaitGroup
	writer.Go(a.writeAll)
	why := a.readAll()
	a.endpoint.mu.Lock()
	if a.overrun {
		why = errOverrun
	}
	a.finish(why)
	a.endpoint.mu.Unlock()
	_ = a.wire.Close() // wakes the writer; what it had not written is reported as lost
	writer.Wait()
	a.endConfirmations()
}

func (a *association) readAll() error {
	e := a.endpoint
	var m Message
	pressure := newBackPressure(a.queue, &e.config)
	for {
		if pressure.mustPause() {
			a.notReading.Store(true)
			pressure.pause()
			a.notReading.Store(false)
		}
		raw, err := a.wire.read()
		var fault *Error
		if err != nil {
			if broken, ok := errors.AsType[brokenFraming](err); ok {
				a.framingLost(raw, broken.fault)
				continue
			}
			if errors.Is(err, io.EOF) {
				return errPeerClosed
			}
			if fault, _ = errors.AsType[*Error](err); fault == nil {
				return err
			}
		}
		e.counters.messagesIn.Add(1)
		e.tap(false, raw)
		if a.receive(raw, fault, &m) {
			e.counters.dataIn.Add(1)
			a.deliver(m.ProtocolData)
		}
		a.confirmations.run(nil)
	}
}

func (a *association) framingLost(header []byte, fault *Error) {
	a.endpoint.mu.Lock()
	defer a.endpoint.mu.Unlock()
	a.offending = header
	a.refuse(DropMalformed, fault, Message{})
	a.finish(fault)
}

// receive decodes raw into m, unless the wire has found a fault, and acts on it. It returns true for DATA to deliver.
func (a *association) receive(raw []byte, fault *Error, m *Message) bool {
	e := a.endpoint
	*m = Message{}
	if fault == nil {
		fault = m.decode(raw)
	}

	e.mu.Lock()
	defer e.mu.Unlock()
	a.heard, a.offending = true, raw
	a.confirmations.release()
	switch {
	case a.draining && m.Kind == DATA && fault == nil && !e.closed:
		return a.forUs(&m.ProtocolData)
	case a.ended != nil || a.overrun:
		if m.Kind == DATA {
			e.drop(DropUnexpected)
		}
	case fault != nil:
		a.refuse(DropMalformed, fault, Message{})
	case m.Kind.class() == RegRequest.class(): // 4.4.1
		a.refuse(DropUnsupported, &Error{UnsupportedMessageClass, "routing keys are configured, not registered"}, Message{})
	case m.Kind == ERR:
		e.counters.errorsIn.Add(1)
		a.lastError = "the peer sent ERR: " + m.ErrorCode.Value.String()
		e.log.fault("M3UA peer reports an error", a.attr(), slog.String("code", m.ErrorCode.Value.String()))
		e.routesChanged()
	case m.Kind == BEAT: // answered in every state (4.3.4.6)
		a.send(Message{Kind: BEATAck, HeartbeatData: m.HeartbeatData})
	case m.Kind == BEATAck:
	default:
		return a.role.handle(m) && m.Kind == DATA
	}
	return false
}

func (a *association) deliver(pd ProtocolData) {
	if deliver := a.endpoint.config.Deliver; deliver != nil {
		pd.Data = bytes.Clone(pd.Data)
		a.notReading.Store(true)
		deliver(a.id, pd)
		a.notReading.Store(false)
	}
}

// forUs drops DATA for another point code, since we are not an STP, and from one that the peer may not use.
func (a *association) forUs(pd *ProtocolData) bool {
	e := a.endpoint
	if pd.DPC != e.config.PointCode {
		e.drop(DropOtherDPC)
		e.log.fault("M3UA DATA is for another point code", a.attr(),
			slog.Uint64("dpc", uint64(pd.DPC)), slog.Uint64("ours", uint64(e.config.PointCode)))
		return false
	}
	if a.allowedPCs.lacks(pd.OPC) {
		e.drop(DropBarredOPC)
		e.log.fault("M3UA DATA is from a point code that is not on the allow list", a.attr(), slog.Uint64("opc", uint64(pd.OPC)))
		return false
	}
	if a.stp.Present {
		a.noteSTPTraffic(pd)
	}
	return true
}

func (a *association) writeAll() {
	var b batch
	var err error
	for a.queue.take(&b) {
		written := 0
		if err == nil {
			if written, err = a.write(&b); err != nil {
				a.writeFailed(err) // before the receipts, so that a retry from one finds another route
			}
		}
		a.settle(&b, written)
	}
	_ = a.wire.CloseWrite() // the reader ends when the peer closes too, or at the flush timeout
}

func (a *association) write(b *batch) (int, error) {
	for i := range b.entries {
		a.endpoint.tap(true, b.message(i))
	}
	if err := a.wire.SetWriteDeadline(time.Now().Add(a.endpoint.config.WriteTimeout)); err != nil {
		return 0, err
	}
	return a.wire.write(b)
}

// settle counts a batch, of which the first messages were written, and gives its receipts.
func (a *association) settle(b *batch, written int) {
	c := &a.endpoint.counters
	c.messagesOut.Add(uint64(written))
	for i, entry := range b.entries {
		if !entry.data {
			continue
		}
		var outcome error
		if i < written {
			c.dataOut.Add(1)
		} else {
			outcome = ErrLost
			a.endpoint.drop(DropLost)
		}
		if entry.done != nil {
			entry.done(outcome)
		}
	}
}

func (a *association) pathChanged(ip netip.Addr, reachable bool) {
	e := a.endpoint
	e.mu.Lock()
	defer e.mu.Unlock()
	switch i := slices.Index(a.lostPaths, ip); {
	case reachable && i >= 0:
		a.lostPaths = slices.Delete(a.lostPaths, i, i+1)
		e.log.change(slog.LevelInfo, "SCTP path is back", a.attr(), slog.String("path", ip.String()))
	case !reachable && i < 0 && len(a.lostPaths) < maxLostPaths:
		a.lostPaths = append(a.lostPaths, ip)
		e.log.change(slog.LevelWarn, "SCTP path is unreachable", a.attr(), slog.String("path", ip.String()))
	}
	e.routesChanged()
}

// writeFailed ends the association after a failed write, but lets the reader drain. A peer may send its last reports
// and close; our reply to the first then fails while the others are still unread.
func (a *association) writeFailed(why error) {
	a.endpoint.mu.Lock()
	defer a.endpoint.mu.Unlock()
	a.draining = a.state == StateActive
	a.finish(why)
}

// abort ends the association without waiting for the peer. It and all the methods below need the endpoint's lock.
func (a *association) abort(why error) {
	a.finish(why)
	a.wakeReader()
}

// wakeReader makes the reader fail, and so close the wire.
func (a *association) wakeReader() {
	_ = a.wire.SetReadDeadline(time.Unix(1, 0)) // fails only if the reader is ending anyway
}

// finish takes the association out of service, and leaves the writer the flush timeout to empty its queue.
func (a *association) finish(why error) {
	if a.ended != nil {
		return
	}
	e := a.endpoint
	level := slog.LevelWarn
	if errors.Is(why, ErrClosed) || a.state == StateDown && errors.Is(why, errPeerClosed) {
		level = slog.LevelInfo
	}
	e.log.change(level, "M3UA association ended", a.attr(), slog.String("state", a.state.String()), cause(why))

	a.ended, a.state = why, StateDisconnected
	e.associations = slices.DeleteFunc(e.associations, func(other *association) bool { return other == a })
	a.beatTimer.stop()
	a.queue.close()
	_ = a.wire.SetReadDeadline(time.Now().Add(e.config.FlushTimeout)) // fails only if the reader is ending anyway
	a.role.end()
	if a.link != nil {
		a.link.lost(why)
	}
	e.routesChanged()
}

func (a *association) enter(state State) {
	if a.ended != nil || state == a.state {
		return
	}
	if state == StateActive || a.state == StateActive {
		a.endpoint.log.change(slog.LevelInfo, "M3UA association is "+state.String(), a.attr())
	}
	if state == StateActive {
		a.lastError = ""
	}
	a.state, a.since = state, time.Now()
	a.endpoint.routesChanged()
}

// send queues a management message. Losing one would leave the two state machines out of step, so a peer that
// has let even their reserve fill up is dropped. That is left to the reader, since our caller may be in the middle
// of a transition.
func (a *association) send(m Message) {
	if err := a.queue.put(&m, nil); errors.Is(err, ErrQueueFull) {
		a.overrun = true
		a.wakeReader()
	} else if err != nil && a.ended == nil {
		a.endpoint.log.fault("M3UA "+m.Kind.String()+" cannot be sent", a.attr(), cause(err))
	}
}

// refuse drops the message being handled, and answers it with an ERR that has the parameters of details.
func (a *association) refuse(reason DropReason, fault *Error, details Message) {
	e := a.endpoint
	e.drop(reason)
	e.log.fault("M3UA message refused", a.attr(), cause(fault))
	if len(a.offending) >= headerSize && declaredKind(a.offending) == ERR {
		return // an ERR is never answered with an ERR (3.8.1)
	}
	details.Kind, details.ErrorCode = ERR, Some(fault.Code)
	details.RoutingContexts = details.RoutingContexts[:min(len(details.RoutingContexts), 4*maxContexts)]
	details.Diagnostic = a.offending[:min(len(a.offending), maxDiagnostic)]
	e.counters.errorsOut.Add(1)
	a.send(details)
}

func (a *association) refuseContexts(code ErrorCode, m *Message, contexts List[RoutingContext]) {
	fault := &Error{code, fmt.Sprintf("routing context %d in %v", contexts.first().Value, m.Kind)}
	a.refuse(DropRefused, fault, Message{RoutingContexts: contexts})
}

// inNetwork refuses a message whose network appearance is not the configured one.
func (a *association) inNetwork(m *Message) bool {
	if m.NetworkAppearance.contradicts(a.appearance) {
		fault := &Error{InvalidNetworkAppearance, fmt.Sprintf("%d in %v, where ours is %d", m.NetworkAppearance.Value, m.Kind, a.appearance.Value)}
		a.refuse(DropRefused, fault, Message{NetworkAppearance: m.NetworkAppearance})
		return false
	}
	return true
}

// supportsMode refuses an ASP Active whose traffic mode is unknown, or is not the configured one. Zero suits any.
func (a *association) supportsMode(m *Message, configured TrafficMode) bool {
	mode := m.TrafficMode.Value
	if m.TrafficMode.Present && (mode < Override || mode > Broadcast || configured != 0 && configured != mode) {
		a.refuse(DropRefused, &Error{UnsupportedTrafficMode, mode.String()}, Message{RoutingContexts: m.RoutingContexts})
		return false
	}
	return true
}

// barred reports whether the peer may not use a point code, or has called it unavailable.
func (a *association) barred(dpc PointCode) bool {
	return a.allowedPCs.lacks(dpc) || a.table.state(dpc) == Unavailable
}

func (a *association) beat() {
	a.beatTimer.start(a.endpoint, a.heartbeat.Interval, a.beat)
	switch {
	// Nothing may precede the ASP Up Ack (4.3.4.1), and ASP-DOWN has its own time limit. While our reader is
	// blocked, silence does not mean that the peer is dead.
	case a.heard || a.state == StateDown || a.notReading.Load():
		a.heard, a.misses = false, 0
	case a.misses == a.heartbeat.Misses:
		a.abort(fmt.Errorf("the peer left %d BEATs unanswered", a.misses))
	default:
		a.misses++
		a.beatSent = time.Now()
		a.send(Message{Kind: BEAT})
	}
}

func (a *association) status() AssociationStatus {
	return AssociationStatus{
		ID: a.id, Name: a.name, Accepted: a.accepted(), Transport: a.transport, Peer: a.peer,
		State: a.state, Since: a.since, LastError: a.lastError, Unserved: a.unserved, LostPaths: slices.Clone(a.lostPaths),
		QueuedBytes: a.queue.state().waiting, Destinations: a.role.destinations(),
	}
}

func (a *association) accepted() bool { return a.link == nil }

func (a *association) attr() slog.Attr {
	return slog.GroupAttrs("association", slog.String("name", a.name), slog.String("peer", a.peer))
}
