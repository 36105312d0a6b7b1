package edge

import (
	"cmp"

	"scpnode/cluster/internal/pb"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

// rememberedWays covers 256 switches that each use every SLS.
const rememberedWays = 4096

// way is a route, which all the messages that came by it share.
type way struct {
	*pb.Route
	encoded []byte
}

type wayKey struct {
	arrival
	theirs, ours sccp.Address
}

func (w way) input(tcap []byte) *pb.Input {
	return inputOf(&pb.PackedSignal{Route: w.encoded, Tcap: tcap})
}

func inputOf(signal *pb.PackedSignal) *pb.Input {
	encoded, _ := signal.MarshalVT() // it has only bytes and a flag
	return &pb.Input{Body: &pb.Input_Signal{Signal: encoded}}
}

// routeBack is the way for replies to a message.
func (e *Edge) routeBack(from arrival, m sccp.Message) way {
	// After an STP's translation the OPC is the STP's, and only the address has the switch (Q.714 2.7.5.1).
	if pc := m3ua.PointCode(m.Calling.PC); m.Calling.RouteOnSSN && m.Calling.HasPC && pc != from.opc && e.Wire.Reach(pc) == m3ua.Known {
		from.opc = pc
	}
	key := wayKey{from, m.Calling, m.Called}
	if known, found := e.ways.get(key); found {
		return known
	}
	own := m.Called
	if e.GlobalTitle != "" && !m.Calling.RouteOnSSN {
		own = sccp.TitleAddress(sccp.International(e.GlobalTitle), cmp.Or(m.Called.SSN, e.Subsystems[0]))
	}
	// Neither can fail: one was parsed, and the other checked at start-up.
	theirs, _ := m.Calling.Append(nil)
	ours, _ := own.Append(nil)
	route := &pb.Route{
		Node: e.Node, Incarnation: e.Incarnation, Association: uint64(from.association),
		SwitchPointCode: uint32(from.opc), NetworkIndicator: uint32(from.ni), Sls: uint32(from.sls), SwitchAddress: theirs, OwnAddress: ours,
	}
	w := way{route, pb.Append(nil, route)}
	e.ways.put(key, w)
	return w
}
