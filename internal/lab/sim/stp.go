package sim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

// The global titles that a Config with STPs has by default. The SSP's is also the mscAddress of its calls.
const (
	DefaultGlobalTitle = "447700900000"
	DefaultSCPTitle    = "447700900999"
)

// STP is a simulated STP between the SSP and the SCP. It translates global titles, so what it sends has its own
// point code as OPC, and it takes only replies that have that point code as DPC and route on the SSP's GT.
type STP struct {
	PointCode m3ua.PointCode
	// Links are the associations that it makes. By default it makes one of its own for each of Config.Links.
	Links []m3ua.LinkConfig
	// Listener, if set, takes the associations that the nodes make. See [Switch.STPAddress].
	Listener *m3ua.ListenerConfig
}

// signallingPoint is the SCP's neighbour: an STP, or the SSP itself if there is none.
type signallingPoint struct {
	STP
	endpoint *m3ua.Endpoint
	address  string // of the listener
	failed   atomic.Bool
}

// completeAddressing fills in the defaults for routing on GT, and checks the result.
func (c *Config) completeAddressing() error {
	if len(c.STPs) > 0 || c.GlobalTitle != "" || c.SCPTitle != "" || c.Translated {
		c.GlobalTitle = cmp.Or(c.GlobalTitle, DefaultGlobalTitle)
		c.SCPTitle = cmp.Or(c.SCPTitle, DefaultSCPTitle)
		for _, title := range []string{c.GlobalTitle, c.SCPTitle} {
			if !isDigits(title, 1, maxE164) {
				return fmt.Errorf("the global title %q is not 1 to %d digits", title, maxE164)
			}
		}
	}
	taken := []m3ua.PointCode{c.PointCode, c.SCP}
	for _, stp := range c.STPs {
		if slices.Contains(taken, stp.PointCode) {
			return fmt.Errorf("an STP needs a point code of its own, and %v is taken", stp.PointCode)
		}
		taken = append(taken, stp.PointCode)
	}
	return nil
}

// addresses returns the SSP's SCCP address and the SCP's, as the SCP receives them in a Begin.
func (c *Config) addresses() (ssp, scp sccp.Address) {
	if c.GlobalTitle == "" {
		return sccp.SSNAddress(sccp.PointCode(c.PointCode), c.SSN), sccp.SSNAddress(sccp.PointCode(c.SCP), c.SSN)
	}
	ssp = sccp.TitleAddress(sccp.International(c.GlobalTitle), c.SSN)
	return ssp, c.translate(sccp.TitleAddress(sccp.International(c.SCPTitle), c.SSN))
}

// translate returns the SCP's address as the last translation leaves it.
func (c *Config) translate(scp sccp.Address) sccp.Address {
	if c.Translated {
		scp.RouteOnSSN, scp.HasPC, scp.PC = true, true, sccp.PointCode(c.SCP)
	}
	return scp
}

// neighbours returns the signalling points that have associations with the SCP.
func (c *Config) neighbours() []STP {
	if len(c.STPs) == 0 {
		return []STP{{PointCode: c.PointCode, Links: c.Links}}
	}
	stps := slices.Clone(c.STPs)
	for i, stp := range stps {
		if stp.Links != nil || stp.Listener != nil {
			continue
		}
		for _, link := range c.Links {
			link.Name = fmt.Sprintf("%s from %v", cmp.Or(link.Name, link.Remote), stp.PointCode)
			stps[i].Links = append(stps[i].Links, link)
		}
	}
	return stps
}

func (s *Switch) startPoint(stp STP) (err error) {
	p := &signallingPoint{STP: stp}
	p.endpoint, err = m3ua.NewEndpoint(m3ua.Config{
		PointCode: stp.PointCode, Tap: s.config.Tap, QueueBytes: 16 << 20,
		Deliver: func(from m3ua.AssociationID, pd m3ua.ProtocolData) { s.receive(p, from, pd) },
	})
	if err != nil {
		return err
	}
	s.points = append(s.points, p)
	for _, link := range stp.Links {
		if err := p.endpoint.Connect(link); err != nil {
			return err
		}
	}
	if stp.Listener == nil {
		return nil
	}
	address, err := p.endpoint.Listen(*stp.Listener)
	if err != nil {
		return err
	}
	p.address = address.String()
	return nil
}

// STPAddress returns where an STP listens, or nothing if it does not.
func (s *Switch) STPAddress(pointCode m3ua.PointCode) string {
	if p := s.stp(pointCode); p != nil {
		return p.address
	}
	return ""
}

// FailSTP stops an STP for good, and ends its associations. The SSP's calls go on by the next STP.
func (s *Switch) FailSTP(pointCode m3ua.PointCode) error {
	p := s.stp(pointCode)
	if p == nil {
		return fmt.Errorf("no simulated STP has the point code %v", pointCode)
	}
	p.failed.Store(true)
	p.endpoint.Close()
	return nil
}

func (s *Switch) stp(pointCode m3ua.PointCode) *signallingPoint {
	for _, p := range s.points[:len(s.config.STPs)] {
		if p.PointCode == pointCode {
			return p
		}
	}
	return nil
}

// Misrouted counts the SCP's messages that were dropped for their SCCP addresses.
func (s *Switch) Misrouted() int { return int(s.misrouted.Load()) }

// routable reports whether a reply can reach an SSP that routes on GT, and can be answered from there
// (TS 29.078 14.2.2.1.2).
func (s *Switch) routable(unit *sccp.Message) bool {
	return !unit.Called.RouteOnSSN && unit.Called.Title.Digits == s.config.GlobalTitle &&
		!unit.Calling.RouteOnSSN && unit.Calling.Title.Digits != ""
}

// transfer sends by the first signalling point that reaches the SCP. With Config.Spread the SLS picks the one to try first.
func (s *Switch) transfer(by association, pd m3ua.ProtocolData) error {
	if by.point != nil {
		pd.OPC = by.point.PointCode
		return by.point.endpoint.Send(by.id, pd)
	}
	first := 0
	if s.config.Spread {
		first = int(pd.SLS)
	}
	for i := range s.points {
		p := s.points[(first+i)%len(s.points)]
		if p.failed.Load() {
			continue
		}
		pd.OPC = p.PointCode
		err := p.endpoint.Send(0, pd)
		if !errors.Is(err, m3ua.ErrNoRoute) && !errors.Is(err, m3ua.ErrClosed) {
			return err
		}
	}
	return m3ua.ErrNoRoute
}
