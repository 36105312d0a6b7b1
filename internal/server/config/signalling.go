package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/sctp"
)

// Signalling is the node's place in the SS7 network. All nodes of a cluster have the same point code.
type Signalling struct {
	PointCode     m3ua.PointCode `yaml:"point_code"`
	Subsystems    []sccp.SSN     `yaml:"subsystems,flow"`
	GlobalTitle   string         `yaml:"global_title,omitempty"`
	AnswerWithin  time.Duration  `yaml:"answer_within"`
	NeverWithdraw bool           `yaml:"never_withdraw,omitempty"`
	Overload      Overload       `yaml:"overload,flow"`
	Listeners     []Listener     `yaml:"listeners,omitempty"`
	Links         []Link         `yaml:"links,omitempty"`
}

// Overload is how new calls are shed, and how the network is told.
type Overload struct {
	Delay   time.Duration `yaml:"delay"`
	SCON    bool          `yaml:"scon"`
	CallGap bool          `yaml:"call_gap"`
}

// SetDefaults gives each setting its default.
func (o *Overload) SetDefaults() {
	*o = Overload{Delay: 250 * time.Millisecond, SCON: true, CallGap: true}
}

// Check names the first setting that is wrong.
func (o *Overload) Check() (key string, err error) {
	if o.Delay < 10*time.Millisecond || o.Delay > 10*time.Second {
		return "delay", errors.New("it must be from 10ms to 10s")
	}
	return "", nil
}

// Association holds the settings that listeners and links share. A zero takes the M3UA layer's default.
type Association struct {
	Name              string                  `yaml:"name,omitempty"`
	Transport         m3ua.Transport          `yaml:"transport"`
	Exchange          m3ua.Exchange           `yaml:"exchange,omitempty"`
	STPPointCode      *m3ua.PointCode         `yaml:"stp_point_code,omitempty"`
	NetworkAppearance *m3ua.NetworkAppearance `yaml:"network_appearance,omitempty"`
	Heartbeat         time.Duration           `yaml:"heartbeat,omitempty"`
	HeartbeatMisses   int                     `yaml:"heartbeat_misses,omitempty"`
	SCTP              SCTP                    `yaml:"sctp,omitempty"`
}

// SCTP tunes the kernel's SCTP.
type SCTP struct {
	Streams                    uint16        `yaml:"streams,omitempty"`
	Heartbeat                  time.Duration `yaml:"heartbeat,omitempty"`
	RTOInitial                 time.Duration `yaml:"rto_initial,omitempty"`
	RTOMin                     time.Duration `yaml:"rto_min,omitempty"`
	RTOMax                     time.Duration `yaml:"rto_max,omitempty"`
	PathRetransmissions        uint16        `yaml:"path_retransmissions,omitempty"`
	AssociationRetransmissions uint16        `yaml:"association_retransmissions,omitempty"`
}

// Listener is a port that SSPs or STPs connect to.
type Listener struct {
	Association Association `yaml:",inline"`
	Address     string      `yaml:"address"`
	MaxPeers    int         `yaml:"max_peers,omitempty"`
	Servers     []Server    `yaml:"servers,omitempty"`
	// One that is beyond loopback needs either of these.
	Allow    []Allowed `yaml:"allow,omitempty"`
	AllowAny bool      `yaml:"allow_any,omitempty"`

	Role m3ua.Role `yaml:"role,omitempty"`
	// These describe our own ASP, which a listener has with the role asp or in double exchange.
	RoutingContext *m3ua.RoutingContext `yaml:"routing_context,omitempty"`
	ASPIdentifier  *m3ua.ASPIdentifier  `yaml:"asp_identifier,omitempty"`
	TrafficMode    m3ua.TrafficMode     `yaml:"traffic_mode,omitempty"`
}

// Server is an application server of a listener's peers.
type Server struct {
	RoutingContext m3ua.RoutingContext `yaml:"routing_context"`
	TrafficMode    m3ua.TrafficMode    `yaml:"traffic_mode,omitempty"`
	PointCodes     []m3ua.PointCode    `yaml:"point_codes,omitempty"`
}

// Link is an association that the node makes to an STP or an IPSP, as an ASP.
type Link struct {
	Association    Association          `yaml:",inline"`
	Remote         string               `yaml:"remote"`
	Local          string               `yaml:"local,omitempty"`
	RoutingContext *m3ua.RoutingContext `yaml:"routing_context,omitempty"`
	ASPIdentifier  *m3ua.ASPIdentifier  `yaml:"asp_identifier,omitempty"`
	TrafficMode    m3ua.TrafficMode     `yaml:"traffic_mode,omitempty"`
	Priority       uint8                `yaml:"priority,omitempty"`
	Destinations   []m3ua.PointCode     `yaml:"destinations,omitempty"`
	AckTimeout     time.Duration        `yaml:"ack_timeout,omitempty"`
	AuditInterval  time.Duration        `yaml:"audit_interval,omitempty"`
	MaxBackoff     time.Duration        `yaml:"max_backoff,omitempty"`
}

// SetDefaults gives each setting its default.
func (s *Signalling) SetDefaults() {
	s.Subsystems, s.AnswerWithin = slices.Clone(defaults.Signalling.Subsystems), defaults.Signalling.AnswerWithin
	s.Overload.SetDefaults()
}

// Check names the first setting that is wrong.
func (s *Signalling) Check() (key string, err error) {
	const maxGTDigits = 15
	switch {
	case s.PointCode == 0 || s.PointCode > m3ua.PointCode(sccp.MaxPointCode):
		return "point_code", fmt.Errorf("the SCP needs an ITU point code, from 1 to %d", sccp.MaxPointCode)
	case len(s.Subsystems) == 0 || slices.Min(s.Subsystems) <= sccp.SSNManagement:
		return "subsystems", errors.New("list subsystem numbers from 2 to 255")
	case len(s.GlobalTitle) > maxGTDigits || strings.Trim(s.GlobalTitle, "0123456789") != "":
		return "global_title", fmt.Errorf("it must be an international number of at most %d digits", maxGTDigits)
	case s.AnswerWithin < 100*time.Millisecond || s.AnswerWithin > 20*time.Second:
		return "answer_within", errors.New("it must be from 100ms to 20s")
	}
	return s.checkSTPs()
}

// Check names the first setting that is wrong.
func (l *Listener) Check() (key string, err error) {
	if err := l.forNode().Check(); err != nil {
		return "address", err
	}
	return l.checkAllow()
}

// Check names the first setting that is wrong.
func (l *Link) Check() (key string, err error) { return "remote", l.forNode().Check() }

func (s *Signalling) forNode() cluster.Signalling {
	c := cluster.Signalling{
		PointCode: s.PointCode, Subsystems: s.Subsystems, GlobalTitle: s.GlobalTitle,
		AnswerWithin: s.AnswerWithin, NeverWithdraw: s.NeverWithdraw,
		Overload: cluster.Overload(s.Overload)}
	for _, l := range s.Listeners {
		c.Listeners = append(c.Listeners, l.forNode())
	}
	for _, l := range s.Links {
		c.Links = append(c.Links, l.forNode())
	}
	return c
}

func (l *Listener) forNode() m3ua.ListenerConfig {
	a := l.Association
	c := m3ua.ListenerConfig{
		Name: a.Name, Transport: a.Transport, SCTP: sctp.Config(a.SCTP), NetworkAppearance: optional(a.NetworkAppearance),
		Heartbeat: m3ua.Heartbeat{Interval: a.Heartbeat, Misses: a.HeartbeatMisses}, Address: l.Address, MaxPeers: l.MaxPeers,
		Role: l.Role, Exchange: a.Exchange, STPPointCode: optional(a.STPPointCode),
		RoutingContext: optional(l.RoutingContext), ASPIdentifier: optional(l.ASPIdentifier), TrafficMode: l.TrafficMode,
	}
	for _, allowed := range l.Allow {
		c.Allow = append(c.Allow, allowed.forNode())
	}
	for _, server := range l.Servers {
		c.Servers = append(c.Servers, m3ua.ApplicationServer(server))
	}
	return c
}

func (l *Link) forNode() m3ua.LinkConfig {
	a := l.Association
	return m3ua.LinkConfig{
		Name: a.Name, Transport: a.Transport, SCTP: sctp.Config(a.SCTP), NetworkAppearance: optional(a.NetworkAppearance),
		Heartbeat: m3ua.Heartbeat{Interval: a.Heartbeat, Misses: a.HeartbeatMisses}, Remote: l.Remote, Local: l.Local, Exchange: a.Exchange,
		RoutingContext: optional(l.RoutingContext), ASPIdentifier: optional(l.ASPIdentifier), TrafficMode: l.TrafficMode,
		Priority: l.Priority, Destinations: l.Destinations, AckTimeout: l.AckTimeout, AuditInterval: l.AuditInterval, MaxBackoff: l.MaxBackoff,
		STPPointCode: optional(a.STPPointCode),
	}
}

func optional[T ~uint32](value *T) m3ua.Optional[T] {
	if value == nil {
		return m3ua.Optional[T]{}
	}
	return m3ua.Some(*value)
}
