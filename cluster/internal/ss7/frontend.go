package ss7

import (
	"errors"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/ingress"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/internal/recent"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// Wire is the M3UA endpoint. SendTracked copies the data, and never calls done itself.
type Wire interface {
	SendTracked(preferred m3ua.AssociationID, pd m3ua.ProtocolData, done func(error)) error
	Resolve(preferred m3ua.Path) (m3ua.Path, m3ua.Reach)
	ResolveGT(preferred m3ua.Path) (m3ua.Path, m3ua.Reach)
	Confirm(id m3ua.AssociationID, done func(error))
}

// Registry is this node's copy of what all nodes know.
type Registry interface {
	Catalog() *catalogs.Parsed
	Data
}

// Config describes a front end.
type Config struct {
	PointCode   m3ua.PointCode
	Subsystems  []sccp.SSN
	GlobalTitle string // ours, for replies; empty to answer from whatever address was called
	// STPs are the point codes of the STPs that this node's links and listeners name, each once.
	STPs []m3ua.PointCode
	// CallGap asks the SSPs for fewer calls while new ones are shed.
	CallGap bool

	Registry Registry
	Wire     Wire
	// Spool keeps the CDR of a call that was answered without the log. It must not block.
	Spool func(*pb.CDR)
}

// FrontEnd connects a node's ingress to the SS7 network. Receive and SegmentsPileUp are safe for concurrent use.
// Its other exported methods are for the ingress, whose lock guards its state.
type FrontEnd struct {
	Config
	in          ingress.Port
	node        string
	incarnation uint64
	metrics     *metrics.Recorder
	level       func() feature.Level

	routes       recent.Map[routeKey, returnRoute]
	alternatives alternatives
	segments     segments
	gaps         callGaps

	dialogue   dialogue.Dialogue // for the calls that it answers without the log
	tcap, sccp []byte            // room to encode in
}

// NewFrontEnd attaches a front end to an ingress that is not yet in use.
func NewFrontEnd(in *ingress.Ingress, c Config) *FrontEnd {
	f := &FrontEnd{
		Config: c, node: in.Node, incarnation: in.Incarnation, metrics: in.Metrics, level: in.Level,
		routes:       recent.NewMap[routeKey, returnRoute](rememberedRoutes),
		alternatives: newAlternatives(),
		segments:     newSegments(in.Node, in.Incarnation),
		gaps:         callGaps{sent: map[gapKey]sentGap{}},
	}
	f.in = in.Attach(f)
	return f
}

// Reaches implements ingress.FrontEnd.
func (f *FrontEnd) Reaches(route *pb.Route, lastResort bool) bool {
	_, reach := f.nextHop(route)
	return reach == m3ua.Known || lastResort && reach == m3ua.Possible
}

// Send implements ingress.FrontEnd.
func (f *FrontEnd) Send(route *pb.Route, message []byte, done func(error)) error {
	err := f.sendTCAP(route, message, done)
	if errors.Is(err, m3ua.ErrQueueFull) {
		return ingress.ErrCongested
	}
	return err
}

// Hear implements ingress.FrontEnd.
func (f *FrontEnd) Hear(heartbeat *pb.Heartbeat, now engine.Now) {
	for _, segment := range heartbeat.GetSegments() {
		switch m, err := sccp.Decode(segment.GetSccp()); {
		case err != nil: // the node that read it has decoded it
		case m.Type.IsService():
			f.resend(m)
		default:
			f.addSegment(m3ua.PointCode(segment.GetOriginPointCode()), m, now)
		}
	}
}

// Flush implements ingress.FrontEnd.
func (f *FrontEnd) Flush(now engine.Now) {
	f.segments.sharedBytes.Store(0) // they leave with this heartbeat
	f.reportUnjoined(f.segments.reassembler.Expire(steadyTime(now)))
}

// reply sends a message of the front end's own, once.
func (f *FrontEnd) reply(route *pb.Route, message tcap.Message) {
	var err error
	if f.tcap, err = message.Append(f.tcap[:0]); err == nil {
		err = f.sendTCAP(route, f.tcap, nil)
	}
	if err != nil {
		f.metrics.Report(metrics.ReplyUnsendable, err)
	}
}

// sendTCAP calls done when the last segment has been written. That is enough, since an association writes in order,
// and writes nothing after a loss.
func (f *FrontEnd) sendTCAP(route *pb.Route, data []byte, done func(error)) error {
	called, errCalled := sccp.ParseAddress(route.GetSwitchAddress())
	calling, errCalling := sccp.ParseAddress(route.GetOwnAddress())
	unit := sccp.Unitdata{Called: called, Calling: calling, Class: sccp.Class1, ReturnOnError: true, Data: data}
	var room [1]sccp.Message
	messages, err := unit.Split(room[:0], f.segments.nextReference())
	if err := errors.Join(errCalled, errCalling, err); err != nil {
		return err
	}
	to, _ := f.nextHop(route) // once, since all the segments must go through one STP
	last := len(messages) - 1
	if last == 0 {
		f.noteSent(to, messages[0])
	}
	for _, m := range messages[:last] {
		if err := f.transmit(to, m, nil); err != nil {
			return err
		}
	}
	return f.transmit(to, messages[last], f.receiptFor(to, data, done))
}

func (f *FrontEnd) sendSCCP(to hop, m sccp.Message) {
	if err := f.transmit(to, m, nil); err != nil {
		f.metrics.Report(metrics.ReplyUnsendable, err)
	}
}

func (f *FrontEnd) transmit(to hop, m sccp.Message, done func(error)) (err error) {
	if f.sccp, err = m.Append(f.sccp[:0]); err != nil {
		return err
	}
	return f.Wire.SendTracked(to.association, m3ua.ProtocolData{
		OPC: f.PointCode, DPC: to.pointCode, SI: serviceSCCP, NI: to.ni, SLS: to.sls, Data: f.sccp,
	}, done)
}
