package ss7

import (
	"bytes"
	"cmp"
	"slices"
	"testing"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const (
	stpA, stpB         = 1, 2
	sspCode, scpCode   = 100, 200
	sspDigits, scpName = "447700900000", "447700900888"
)

var (
	sspGT, scpGT   = gtAddress(sspDigits), gtAddress(scpName)
	sspSSN, scpSSN = sccp.SSNAddress(sspCode, sccp.SSNCAP), sccp.SSNAddress(scpCode, sccp.SSNCAP)
	onlySSN        = sccp.Address{RouteOnSSN: true, HasSSN: true, SSN: sccp.SSNCAP}
)

func gtAddress(digits string) sccp.Address {
	return sccp.TitleAddress(sccp.International(digits), sccp.SSNCAP)
}

func onSSN(a sccp.Address) sccp.Address {
	a.RouteOnSSN = true
	return a
}

func onGT(a sccp.Address) sccp.Address {
	a.RouteOnSSN = false
	return a
}

func withPC(a sccp.Address, pc sccp.PointCode) sccp.Address {
	a.HasPC, a.PC = true, pc
	return a
}

func withoutSSN(a sccp.Address) sccp.Address {
	a.HasSSN, a.SSN = false, 0
	return a
}

// routedEdge is an edge whose wire reaches only some point codes, each by the association of the same number.
type routedEdge struct {
	*testEdge
	reached []m3ua.PointCode
	labels  []m3ua.ProtocolData
	units   []sccp.Message
}

func newRoutedEdge(stps ...m3ua.PointCode) *routedEdge {
	e := &routedEdge{testEdge: newTestEdge(), reached: []m3ua.PointCode{stpA, stpB}}
	e.front.Wire, e.front.PointCode, e.front.STPs = e, scpCode, stps
	return e
}

func (e *routedEdge) Resolve(p m3ua.Path) (m3ua.Path, m3ua.Reach) {
	if !slices.Contains(e.reached, p.DPC) {
		return p, m3ua.None
	}
	p.Association = m3ua.AssociationID(p.DPC)
	return p, m3ua.Known
}

func (e *routedEdge) ResolveGT(p m3ua.Path) (m3ua.Path, m3ua.Reach) { return e.Resolve(p) }

func (e *routedEdge) SendTracked(_ m3ua.AssociationID, pd m3ua.ProtocolData, _ func(error)) error {
	e.labels, e.units = append(e.labels, pd), append(e.units, must(sccp.Decode(bytes.Clone(pd.Data))))
	return nil
}

func (e *routedEdge) take(opc m3ua.PointCode, m sccp.Message) {
	e.front.Receive(m3ua.AssociationID(opc), m3ua.ProtocolData{OPC: opc, SI: serviceSCCP, Data: must(m.Append(nil))}, e.now)
}

// stray returns a message that the edge answers itself, with a P-abort.
func stray(calling, called sccp.Address) sccp.Message {
	data := must(tcap.Message{Type: tcap.Continue, OTID: tcap.IDFromUint32(7), DTID: must(tcap.IDFromBytes([]byte{1}))}.Append(nil))
	return sccp.Message{Type: sccp.UDT, ReturnOnError: true, Calling: calling, Called: called, Data: data}
}

func (e *routedEdge) wantSentTo(t *testing.T, want ...m3ua.PointCode) {
	t.Helper()
	var got []m3ua.PointCode
	for _, label := range e.labels {
		got = append(got, label.DPC)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("messages went to %v, want %v", got, want)
	}
}

func TestTheAddressThatWeAnswerFrom(t *testing.T) {
	const configured = "447700900999"
	national := sccp.TitleAddress(sccp.GlobalTitle{Indicator: sccp.TitleNature, Nature: sccp.NatureNational, Digits: "7700900888"}, sccp.SSNCAP)
	for name, c := range map[string]struct{ called, toGT, toSSN sccp.Address }{
		"not translated":                  {scpGT, scpGT, scpGT},
		"on GT, with a point code":        {withPC(scpGT, scpCode), scpGT, withPC(scpGT, scpCode)},
		"on GT, with no SSN":              {withoutSSN(scpGT), scpGT, scpGT},
		"translated":                      {onSSN(scpGT), scpGT, onSSN(scpGT)},
		"translated, with a point code":   {withPC(onSSN(scpGT), scpCode), scpGT, withPC(onSSN(scpGT), scpCode)},
		"translated from a national GT":   {onSSN(national), national, onSSN(national)},
		"a point code and an SSN":         {scpSSN, scpSSN, scpSSN},
		"only an SSN":                     {onlySSN, scpSSN, onlySSN},
		"only a point code":               {withoutSSN(scpSSN), scpSSN, scpSSN},
		"on GT, though the GT is missing": {onGT(onlySSN), scpSSN, scpSSN},
	} {
		for _, title := range []string{"", configured} {
			for _, calling := range []sccp.Address{sspGT, withPC(sspGT, sspCode), withoutSSN(sspGT), sspSSN, onlySSN, onSSN(sspGT)} {
				want := c.toGT
				if calling.RouteOnSSN {
					want = c.toSSN
				} else if title != "" {
					want = gtAddress(title)
				}
				e := newRoutedEdge()
				e.front.GlobalTitle = title
				e.take(sspCode, stray(calling, c.called))
				if got := e.units[0]; got.Calling != want || got.Called != calling {
					t.Errorf("%s, with global_title %q: %v was answered from %v to %v, want from %v", name, title, calling, got.Calling, got.Called, want)
				}
			}
		}
	}
}

func TestWhereAnAnswerToAnSTPsMessageGoes(t *testing.T) {
	for name, c := range map[string]struct {
		calling, called sccp.Address // called is zero if it is the same
		dpc             m3ua.PointCode
	}{
		"on GT":                          {calling: sspGT, dpc: stpA},
		"on GT, with a point code":       {calling: withPC(sspGT, sspCode), dpc: stpA},
		"on SSN":                         {calling: sspSSN, dpc: sspCode},
		"on SSN, with a GT too":          {calling: withPC(onSSN(sspGT), sspCode), dpc: sspCode},
		"on SSN, with only a GT":         {calling: onSSN(sspGT), called: sspGT, dpc: stpA},
		"on GT, with only a point code":  {calling: onGT(sspSSN), called: sspSSN, dpc: sspCode},
		"from the STP's own subsystem":   {calling: onlySSN, dpc: stpA},
		"from a sender with no address ": {calling: sccp.Address{}, called: onlySSN, dpc: stpA},
	} {
		e := newRoutedEdge(stpA, stpB)
		e.take(stpA, stray(c.calling, scpGT))
		if want := cmp.Or(c.called, c.calling); e.labels[0].DPC != c.dpc || e.units[0].Called != want {
			t.Errorf("%s: the answer went to %v at %v, want %v at %v", name, e.units[0].Called, e.labels[0].DPC, want, c.dpc)
		}
	}
}

func TestAReturnGoesToTheSenderBehindAnSTP(t *testing.T) {
	e := newRoutedEdge(stpA, stpB)
	e.take(stpA, stray(sspSSN, sccp.SSNAddress(scpCode, 6)))
	e.wantSentTo(t, sspCode)
	if e.units[0].Type != sccp.UDTS {
		t.Errorf("the answer is %+v", e.units[0])
	}
}

func TestARouteFollowsTheLatestMessage(t *testing.T) {
	route := func(association uint64, pc, ni uint32, address sccp.Address) []byte {
		return pb.Append(nil, &pb.Route{Association: association, SwitchPointCode: pc, NetworkIndicator: ni, SwitchAddress: must(address.Append(nil))})
	}
	for name, c := range map[string]struct{ stored, latest, want []byte }{
		"to another STP":                 {route(1, stpA, 0, sspGT), route(2, stpB, 2, sspGT), route(2, stpB, 2, sspGT)},
		"to a new OPC":                   {route(1, stpA, 0, sspGT), route(1, stpB, 0, sspGT), route(1, stpB, 0, sspGT)},
		"to a new network indicator":     {route(1, stpA, 0, sspGT), route(1, stpA, 2, sspGT), route(1, stpA, 2, sspGT)},
		"but not to a new address":       {route(1, stpA, 0, sspGT), route(1, stpA, 0, scpGT), nil},
		"from SSN to a translating STP":  {route(1, sspCode, 0, sspSSN), route(2, stpB, 2, sspGT), route(2, sspCode, 0, sspSSN)},
		"from SSN to an unknown relay":   {route(1, sspCode, 0, sspSSN), route(1, stpB, 0, sspSSN), nil},
		"from SSN to another point code": {route(1, sspCode, 0, onlySSN), route(1, 101, 0, onlySSN), route(1, 101, 0, onlySSN)},
	} {
		if got := must(follow(c.stored, c.latest)); !bytes.Equal(got, c.want) {
			t.Errorf("%s: got %x, want %x", name, got, c.want)
		}
	}
}

func TestAGTIsReachedWhereItsOtherMessagesCameFrom(t *testing.T) {
	e := newRoutedEdge()
	routeOf := func(opc m3ua.PointCode, calling sccp.Address) *pb.Route {
		return e.front.returnRoute(hop{association: m3ua.AssociationID(opc), pointCode: opc}, stray(calling, scpGT)).Route
	}
	routeOf(stpB, sspGT)
	routeOf(stpB, onlySSN)
	byA, another, bySSN := routeOf(stpA, sspGT), routeOf(stpA, gtAddress("447700900001")), routeOf(stpA, onlySSN)
	e.reached = []m3ua.PointCode{stpB}
	if e.front.Reaches(another, true) || e.front.Reaches(bySSN, true) {
		t.Error("a point code was guessed")
	}
	if e.front.Reaches(byA, false) || !e.front.Reaches(byA, true) {
		t.Error("the other point code should be a last resort")
	}
	if err := e.front.Send(byA, []byte{1}, nil); err != nil {
		t.Fatal(err)
	}
	e.wantSentTo(t, stpB)
}

func TestSegmentsMayComeThroughBothSTPs(t *testing.T) {
	e, m := newRoutedEdge(stpA, stpB), stray(sspGT, scpGT)
	m.Type, m.Class, m.HopCounter, m.Segmented = sccp.XUDT, sccp.Class1, sccp.MaxHops, true
	first, last := m, m
	first.Data, first.Segment = m.Data[:6], sccp.Segment{First: true, Remaining: 1, Reference: 5}
	last.Data, last.Segment = m.Data[6:], sccp.Segment{Reference: 5}
	e.take(stpB, first)
	e.take(stpA, last)
	e.wantSentTo(t, stpB)
}

// returned has an edge answer a message by STP A, and gives that answer as the STP would return it.
func (e *routedEdge) returned(cause sccp.ReturnCause) sccp.Message {
	e.take(stpA, stray(sspGT, scpGT))
	service, _ := e.units[0].Return(cause)
	return service
}

func TestAReturnedMessageIsTriedOnceThroughTheMate(t *testing.T) {
	e := newRoutedEdge(stpA, stpB)
	service := e.returned(sccp.MTPFailure)
	e.take(stpA, service)
	e.take(stpB, service)
	e.wantSentTo(t, stpA, stpB)
	if first, again := must(e.units[0].Append(nil)), must(e.units[1].Append(nil)); !bytes.Equal(first, again) {
		t.Errorf("%x was sent again as %x", first, again)
	}
}

func TestWhatIsNotTriedThroughTheMate(t *testing.T) {
	for name, edit := range map[string]func(*sccp.Message){
		"the subsystem has failed": func(m *sccp.Message) { m.ReturnCause = sccp.SubsystemFailure },
		"we never sent it":         func(m *sccp.Message) { m.Data[len(m.Data)-1]++ },
		"we sent it elsewhere":     func(m *sccp.Message) { m.Calling = gtAddress("447700900001") },
	} {
		t.Run(name, func(t *testing.T) {
			e := newRoutedEdge(stpA, stpB)
			service := e.returned(sccp.MTPFailure)
			edit(&service)
			e.take(stpA, service)
			e.wantSentTo(t, stpA)
		})
	}
}

func TestAMessageThatIsReturnedToAnotherNodeIsPassedOnFromLevel2(t *testing.T) {
	for level, want := range map[feature.Level][]m3ua.PointCode{feature.First: {stpA}, feature.Second: {stpA, stpB}} {
		sender, other := newRoutedEdge(stpA, stpB), newRoutedEdge(stpA, stpB)
		other.front.level = func() feature.Level { return level }
		other.take(stpA, sender.returned(sccp.MTPFailure))
		heartbeat, _ := other.Flush(other.now)
		sender.front.Hear(heartbeat, sender.now)
		sender.wantSentTo(t, want...)
		other.wantSentTo(t)
	}
}
