// Package edge is now packages ingress and ss7.
package edge

import (
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/ingress"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/ss7"
	"scpnode/services"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

// Config is now ingress.Config and ss7.Config.
type Config struct {
	Node                             string
	Incarnation                      uint64
	Layout                           engine.Layout
	Started, AnswerWithin, ShedAfter time.Duration
	Level                            func() feature.Level
	Connectors                       map[string]services.Connector
	Metrics                          *metrics.Recorder
	Wake                             func()

	PointCode   m3ua.PointCode
	Subsystems  []sccp.SSN
	GlobalTitle string
	CallGap     bool
	Registry    ss7.Registry
	Wire        ss7.Wire
	Spool       func(*pb.CDR)
}

// Edge is an ingress with its front end.
type Edge struct {
	*ingress.Ingress
	Receive        func(m3ua.AssociationID, m3ua.ProtocolData, engine.Now)
	SegmentsPileUp func() bool
}

// Request is now ingress.Request.
type Request = ingress.Request

// OwedBytes is now ss7.OwedBytes.
var OwedBytes = ss7.OwedBytes

// New is now ingress.New and ss7.NewFrontEnd.
func New(c Config) *Edge {
	in := ingress.New(ingress.Config{
		Node: c.Node, Incarnation: c.Incarnation, Layout: c.Layout, Started: c.Started, AnswerWithin: c.AnswerWithin, ShedAfter: c.ShedAfter,
		Level: c.Level, Connectors: c.Connectors, Metrics: c.Metrics, Wake: c.Wake,
	})
	f := ss7.NewFrontEnd(in, ss7.Config{
		PointCode: c.PointCode, Subsystems: c.Subsystems, GlobalTitle: c.GlobalTitle, CallGap: c.CallGap, Registry: c.Registry, Wire: c.Wire, Spool: c.Spool,
	})
	return &Edge{in, f.Receive, f.SegmentsPileUp}
}
