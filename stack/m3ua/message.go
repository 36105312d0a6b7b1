package m3ua

import "fmt"

// Message is any M3UA message. Its kind decides which of the other fields it carries.
type Message struct {
	Kind Kind `json:"kind"`

	NetworkAppearance Optional[NetworkAppearance] `json:"network_appearance,omitzero"`
	RoutingContexts   List[RoutingContext]        `json:"routing_contexts,omitzero"`
	ProtocolData      ProtocolData                `json:"protocol_data,omitzero"`
	CorrelationID     Optional[uint32]            `json:"correlation_id,omitzero"`

	Affected   List[AffectedPointCode]   `json:"affected_point_codes,omitzero"`
	Concerned  Optional[PointCode]       `json:"concerned_destination,omitzero"`
	Congestion Optional[CongestionLevel] `json:"congestion_level,omitzero"`
	UserCause  Optional[UserCause]       `json:"user_cause,omitzero"`

	ASPIdentifier Optional[ASPIdentifier] `json:"asp_identifier,omitzero"`
	TrafficMode   Optional[TrafficMode]   `json:"traffic_mode,omitzero"`
	HeartbeatData []byte                  `json:"heartbeat_data,omitzero"`

	ErrorCode  Optional[ErrorCode] `json:"error_code,omitzero"`
	Diagnostic []byte              `json:"diagnostic_information,omitzero"`
	Status     Optional[Status]    `json:"status,omitzero"`

	// Groups holds the routing keys of a REG REQ, or the results of a REG RSP or a DEREG RSP.
	Groups [][]Parameter `json:"groups,omitzero"`

	Info []byte `json:"info_string,omitzero"`
}

// Kind is a message class in the high octet and a message type in the low one (3.1.2).
type Kind uint16

// The messages of RFC 4666.
const (
	ERR  Kind = 0x0000
	NTFY Kind = 0x0001

	DATA Kind = 0x0101

	DUNA Kind = 0x0201
	DAVA Kind = 0x0202
	DAUD Kind = 0x0203
	SCON Kind = 0x0204
	DUPU Kind = 0x0205
	DRST Kind = 0x0206

	ASPUp      Kind = 0x0301
	ASPDown    Kind = 0x0302
	BEAT       Kind = 0x0303
	ASPUpAck   Kind = 0x0304
	ASPDownAck Kind = 0x0305
	BEATAck    Kind = 0x0306

	ASPActive      Kind = 0x0401
	ASPInactive    Kind = 0x0402
	ASPActiveAck   Kind = 0x0403
	ASPInactiveAck Kind = 0x0404

	RegRequest    Kind = 0x0901
	RegResponse   Kind = 0x0902
	DeregRequest  Kind = 0x0903
	DeregResponse Kind = 0x0904
)

// layout names a message and lists its parameters in the order of the standard's figure.
type layout struct {
	name  string
	slots []slot
}

type slot struct {
	tag       tag
	mandatory bool
}

func must(t tag) slot { return slot{t, true} }
func may(t tag) slot  { return slot{t, false} }

func message(name string, slots ...slot) layout { return layout{name, slots} }

var layouts = map[Kind]layout{
	ERR:  message("ERR", must(tagErrorCode), may(tagContext), may(tagAffected), may(tagAppearance), may(tagDiagnostic)),
	NTFY: message("NTFY", must(tagStatus), may(tagASPIdentifier), may(tagContext), may(tagInfo)),

	DATA: message("DATA", may(tagAppearance), may(tagContext), must(tagProtocolData), may(tagCorrelationID)),

	DUNA: message("DUNA", may(tagAppearance), may(tagContext), must(tagAffected), may(tagInfo)),
	DAVA: message("DAVA", may(tagAppearance), may(tagContext), must(tagAffected), may(tagInfo)),
	DAUD: message("DAUD", may(tagAppearance), may(tagContext), must(tagAffected), may(tagInfo)),
	SCON: message("SCON", may(tagAppearance), may(tagContext), must(tagAffected), may(tagConcerned), may(tagCongestion), may(tagInfo)),
	DUPU: message("DUPU", may(tagAppearance), may(tagContext), must(tagAffected), must(tagUserCause), may(tagInfo)),
	DRST: message("DRST", may(tagAppearance), may(tagContext), must(tagAffected), may(tagInfo)),

	ASPUp:      message("ASP Up", may(tagASPIdentifier), may(tagInfo)),
	ASPUpAck:   message("ASP Up Ack", may(tagASPIdentifier), may(tagInfo)),
	ASPDown:    message("ASP Down", may(tagInfo)),
	ASPDownAck: message("ASP Down Ack", may(tagInfo)),
	BEAT:       message("BEAT", may(tagHeartbeatData)),
	BEATAck:    message("BEAT Ack", may(tagHeartbeatData)),

	ASPActive:      message("ASP Active", may(tagTrafficMode), may(tagContext), may(tagInfo)),
	ASPActiveAck:   message("ASP Active Ack", may(tagTrafficMode), may(tagContext), may(tagInfo)),
	ASPInactive:    message("ASP Inactive", may(tagContext), may(tagInfo)),
	ASPInactiveAck: message("ASP Inactive Ack", may(tagContext), may(tagInfo)),

	RegRequest:    message("REG REQ", must(tagRoutingKey)),
	RegResponse:   message("REG RSP", must(tagRegResult)),
	DeregRequest:  message("DEREG REQ", must(tagContext)),
	DeregResponse: message("DEREG RSP", must(tagDeregResult)),
}

// parameter ties each tag to its field, for both directions.
func (m *Message) parameter(c *coder) {
	switch c.tag {
	case tagInfo:
		octets(c, &m.Info, maxInfo)
	case tagContext:
		list(c, &m.RoutingContexts)
	case tagDiagnostic:
		octets(c, &m.Diagnostic, MaxMessageSize)
	case tagHeartbeatData:
		octets(c, &m.HeartbeatData, MaxMessageSize)
	case tagTrafficMode:
		word(c, &m.TrafficMode)
	case tagErrorCode:
		word(c, &m.ErrorCode)
	case tagStatus:
		word(c, &m.Status)
	case tagASPIdentifier:
		word(c, &m.ASPIdentifier)
	case tagAffected:
		list(c, &m.Affected)
	case tagCorrelationID:
		word(c, &m.CorrelationID)
	case tagAppearance:
		word(c, &m.NetworkAppearance)
	case tagUserCause:
		word(c, &m.UserCause)
	case tagCongestion:
		word(c, &m.Congestion)
	case tagConcerned:
		word(c, &m.Concerned)
		m.Concerned.Value &= maxPointCode // the high octet is reserved
	case tagRoutingKey, tagRegResult, tagDeregResult:
		groups(c, &m.Groups)
	case tagProtocolData:
		protocolData(c, &m.ProtocolData)
	}
}

// String returns the standard's name for the message.
func (k Kind) String() string {
	if l, ok := layouts[k]; ok {
		return l.name
	}
	return fmt.Sprintf("class %d type %d", k.class(), uint8(k))
}

// MarshalText returns the same name as String.
func (k Kind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

func (k Kind) class() uint8 { return uint8(k >> 8) }
