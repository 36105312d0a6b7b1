package sim

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/internal/lab/sim/internal/fakescp"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// arrival is a message as the SCP gets it.
type arrival struct {
	by  m3ua.AssociationID
	opc m3ua.PointCode
	sccp.Message
}

// manualSCP is an SCP whose every reply, with its addresses, is the test's choice.
type manualSCP struct {
	*m3ua.Endpoint
	t        *testing.T
	arrivals chan arrival
}

func check[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newManualSCP(t *testing.T) *manualSCP {
	s := &manualSCP{t: t, arrivals: make(chan arrival, 16)}
	s.Endpoint = check(m3ua.NewEndpoint(m3ua.Config{PointCode: 200, Deliver: func(by m3ua.AssociationID, pd m3ua.ProtocolData) {
		s.arrivals <- arrival{by, pd.OPC, check(sccp.Decode(pd.Data))}
	}}))
	t.Cleanup(s.Close)
	return s
}

// attach connects a switch to the SCP.
func (s *manualSCP) attach(c Config) *Switch {
	c.Links, c.Timeout = LinksTo(check(s.Listen(m3ua.ListenerConfig{Address: "127.0.0.1:0"})).String()), time.Minute
	sw := check(Connect(s.t.Context(), c))
	s.t.Cleanup(sw.Close)
	if err := sw.AwaitLinks(s.t.Context(), max(1, len(c.STPs))); err != nil {
		s.t.Fatal(err)
	}
	return sw
}

func (s *manualSCP) expect(want string) arrival {
	s.t.Helper()
	a := <-s.arrivals
	if got := fmt.Sprintf("%v from %d: %v > %v", check(tcap.Decode(a.Data)).Type, a.opc, a.Calling, a.Called); got != want {
		s.t.Errorf("the SCP got\n%s, want\n%s", got, want)
	}
	return a
}

func (s *manualSCP) send(by m3ua.AssociationID, dpc m3ua.PointCode, from, to sccp.Address, m tcap.Message) {
	unit := sccp.Message{Type: sccp.UDT, Calling: from, Called: to, Data: check(m.Append(nil))}
	if err := s.Send(by, m3ua.ProtocolData{OPC: 200, DPC: dpc, SI: serviceSCCP, Data: check(unit.Append(nil))}); err != nil {
		s.t.Error(err)
	}
}

func title(digits string) sccp.Address {
	return sccp.TitleAddress(sccp.International(digits), sccp.SSNCAP)
}

func TestACallOutlivesEitherSTP(t *testing.T) {
	for failed, survivor := range map[m3ua.PointCode]m3ua.PointCode{301: 302, 302: 301} {
		scp := newManualSCP(t)
		sw := scp.attach(Config{STPs: []STP{{PointCode: 301}, {PointCode: 302}}})
		ended := make(chan Record)
		go func() {
			ended <- sw.Place(t.Context(), script(nil), Play{Answered: func() {
				if err := sw.FailSTP(failed); err != nil {
					t.Error(err)
				}
			}})
		}()
		ssp, own := title(DefaultGlobalTitle), title("4477009001")
		begin := scp.expect(fmt.Sprintf("Begin from 301: %v > %v", ssp, title(DefaultSCPTitle)))
		id := check(tcap.Decode(begin.Data)).OTID
		scp.send(begin.by, 301, own, ssp, fakescp.Says(camel.CAP4, tcap.Continue, id, 1, grant(60, false, 0), &camel.Continue{}))
		scp.expect(fmt.Sprintf("End from %d: %v > %v", survivor, ssp, own))
		if record := <-ended; record.Failure != "" || record.Talk != 45*time.Second || sw.Links() != 1 {
			t.Errorf("with %d links left: %+v", sw.Links(), record)
		}
	}
}

func TestAnSTPTakesOnlyGTRoutedRepliesToItsPointCode(t *testing.T) {
	scp := newManualSCP(t)
	sw := scp.attach(Config{STPs: []STP{{PointCode: 301}, {PointCode: 302}}, GlobalTitle: "3460", SCPTitle: "4470", Translated: true})
	d := sw.Open()
	if err := d.Send(tcap.Message{Type: tcap.Begin, OTID: d.ID}); err != nil {
		t.Fatal(err)
	}
	ssp, own, translated := title("3460"), title("4470"), title("4470")
	translated.RouteOnSSN, translated.HasPC, translated.PC = true, true, 200
	by := scp.expect(fmt.Sprintf("Begin from 301: %v > %v", ssp, translated)).by

	lost := fakescp.Says(camel.CAP4, tcap.Continue, d.ID, 1)
	scp.send(by, 302, own, ssp, lost)
	scp.send(by, 100, own, ssp, lost)
	scp.send(by, 301, own, title("3461"), lost)
	scp.send(by, 301, own, sccp.SSNAddress(100, sccp.SSNCAP), lost)
	scp.send(by, 301, translated, ssp, lost)
	scp.send(by, 301, own, ssp, fakescp.Says(camel.CAP4, tcap.End, d.ID, 1))
	if got := <-d.Inbox; got.Type != tcap.End || sw.Misrouted() != 3 {
		t.Errorf("the SSP got a %v, and %d messages had the wrong addresses", got.Type, sw.Misrouted())
	}
}

func TestSpreadUsesBothSTPs(t *testing.T) {
	scp := newManualSCP(t)
	d := scp.attach(Config{STPs: []STP{{PointCode: 301}, {PointCode: 302}}, Spread: true}).Open()
	var opcs []m3ua.PointCode
	for range 2 {
		if err := d.Send(tcap.Message{Type: tcap.Begin, OTID: d.ID}); err != nil {
			t.Fatal(err)
		}
		opcs = append(opcs, (<-scp.arrivals).opc)
	}
	if slices.Sort(opcs); !slices.Equal(opcs, []m3ua.PointCode{301, 302}) {
		t.Errorf("the messages came from %v", opcs)
	}
}

func TestNodesConnectToAnSTPThatListens(t *testing.T) {
	sw := check(Connect(t.Context(), Config{STPs: []STP{{PointCode: 301, Listener: &m3ua.ListenerConfig{Address: "127.0.0.1:0"}}}}))
	defer sw.Close()
	scp := newManualSCP(t)
	if err := scp.Connect(m3ua.LinkConfig{Remote: sw.STPAddress(301)}); err != nil {
		t.Fatal(err)
	}
	if err := sw.AwaitLinks(t.Context(), 1); err != nil {
		t.Fatal(err)
	}
	d := sw.Open()
	if err := d.Send(tcap.Message{Type: tcap.Begin, OTID: d.ID}); err != nil {
		t.Fatal(err)
	}
	scp.expect(fmt.Sprintf("Begin from 301: %v > %v", title(DefaultGlobalTitle), title(DefaultSCPTitle)))
}

func TestAddressesThatCannotBeUsed(t *testing.T) {
	for want, c := range map[string]Config{
		`"+44" is not 1 to 15 digits`: {GlobalTitle: "+44"},
		"and 200 is taken":            {STPs: []STP{{PointCode: 200}}},
		"and 301 is taken":            {STPs: []STP{{PointCode: 301}, {PointCode: 301}}},
	} {
		if _, err := Connect(t.Context(), c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
