// Package diameter is a credit-control client for voice calls (RFC 6733, RFC 8506, TS 32.299), and as much of a
// server as a simulator needs.
//
// github.com/fiorix/go-diameter encodes and decodes AVPs. The connections are ours, since a request here outlives
// both its connection and the node that first sent it. The package keeps no session state.
package diameter

import (
	"encoding/binary"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
)

// MaxMessage bounds a message, in bytes. A peer that sends a longer one loses its connection.
const MaxMessage = 64 << 10

const (
	baseApplication  = 0
	creditControl    = 4
	relayApplication = 1<<32 - 1
	vendor3GPP       = 10415
)

// ErrMalformed marks a message that cannot be understood.
var ErrMalformed = errors.New("malformed Diameter message")

// Message is one encoded message, with a whole header.
type Message []byte

// Repeated reports the T flag, which says that the request may have been sent before.
func (m Message) Repeated() bool { return m[4]&diam.RetransmittedFlag != 0 }

// EndToEnd returns the identifier that, with Origin-Host, tells a duplicate (RFC 6733, 3).
func (m Message) EndToEnd() uint32 { return binary.BigEndian.Uint32(m[16:]) }

func (m Message) isRequest() bool     { return m[4]&diam.RequestFlag != 0 }
func (m Message) length() int         { return int(binary.BigEndian.Uint32(m) & (1<<24 - 1)) }
func (m Message) command() uint32     { return binary.BigEndian.Uint32(m[4:]) & (1<<24 - 1) }
func (m Message) application() uint32 { return binary.BigEndian.Uint32(m[8:]) }
func (m Message) hopByHop() uint32    { return binary.BigEndian.Uint32(m[12:]) }

func (m Message) setHopByHop(id uint32) { binary.BigEndian.PutUint32(m[12:], id) }
func (m Message) setEndToEnd(id uint32) { binary.BigEndian.PutUint32(m[16:], id) }

// checkHeader finds the faults after which the start of the next message is unknown.
func (m Message) checkHeader() error {
	switch {
	case len(m) < diam.HeaderLength:
		return fmt.Errorf("%w: %d bytes are too few for a header", ErrMalformed, len(m))
	case m[0] != 1:
		return fmt.Errorf("%w: version %d", ErrMalformed, m[0])
	case m.length() < diam.HeaderLength || m.length() > MaxMessage:
		return fmt.Errorf("%w: its length of %d is not from %d to %d", ErrMalformed, m.length(), diam.HeaderLength, MaxMessage)
	}
	return nil
}

func encode(header diam.Header, avps ...*diam.AVP) Message {
	m := make(Message, diam.HeaderLength, 1<<10)
	header.SerializeTo(m)
	return appendAVPs(m, avps...).sealed()
}

// sealed fills in the version and the length.
func (m Message) sealed() Message {
	binary.BigEndian.PutUint32(m, 1<<24|uint32(len(m)))
	return m
}

func newRequest(command, application uint32, avps ...*diam.AVP) Message {
	header := diam.Header{CommandFlags: diam.RequestFlag, CommandCode: command, ApplicationID: application}
	if application != baseApplication {
		header.CommandFlags |= diam.ProxiableFlag
	}
	return encode(header, avps...)
}

// answer starts with what every answer has, and returns the request's Session-Id and Proxy-Info (RFC 6733, 6.2).
func (m Message) answer(from Identity, result Result, more ...*diam.AVP) Message {
	header := diam.Header{
		CommandFlags: m[4] & diam.ProxiableFlag, CommandCode: m.command(), ApplicationID: m.application(),
		HopByHopID: m.hopByHop(), EndToEndID: m.EndToEnd(),
	}
	if result.ProtocolError() {
		header.CommandFlags |= diam.ErrorFlag
	}
	asked := m.fields()
	avps := []*diam.AVP{
		text(avp.SessionID, asked.text(avp.SessionID)), unsigned(avp.ResultCode, uint32(result)), from.host(), from.realm(),
	}
	avps = append(avps, more...)
	for proxy := range asked.all(avp.ProxyInfo) {
		avps = append(avps, text(avp.ProxyInfo, proxy.data()))
	}
	return encode(header, avps...)
}

// Identity names a Diameter node.
type Identity struct{ Host, Realm string }

func (i Identity) host() *diam.AVP  { return text(avp.OriginHost, i.Host) }
func (i Identity) realm() *diam.AVP { return text(avp.OriginRealm, i.Realm) }

func (f fields) origin() Identity {
	return Identity{Host: f.text(avp.OriginHost), Realm: f.text(avp.OriginRealm)}
}

// Result is a Result-Code.
type Result uint32

// The results that have a meaning here (RFC 6733, 7.1; RFC 8506, 9).
const (
	Success                Result = 2001
	LimitedSuccess         Result = 2002
	CommandUnsupported     Result = 3001
	UnableToDeliver        Result = 3002
	TooBusy                Result = 3004
	loopDetected           Result = 3005
	redirectIndication     Result = 3006
	ApplicationUnsupported Result = 3007
	ServiceDenied          Result = 4010
	NotApplicable          Result = 4011
	CreditLimitReached     Result = 4012
	UnknownSession         Result = 5002
	AuthorizationRejected  Result = 5003
	MissingAVP             Result = 5005
	NoCommonApplication    Result = 5010
	UnableToComply         Result = 5012
	UserUnknown            Result = 5030
	RatingFailed           Result = 5031
)

// Succeeded reports whether the result is one of 2xxx.
func (r Result) Succeeded() bool { return r/1000 == 2 }

// ProtocolError reports whether the result is one of 3xxx, which say that no server acted on the request.
func (r Result) ProtocolError() bool { return r/1000 == 3 }

// result reads Result-Code, or else a vendor's Experimental-Result-Code.
func (f fields) result() Result {
	if code, found := f.number(avp.ResultCode); found {
		return Result(code)
	}
	code, _ := f.group(avp.ExperimentalResult).number(avp.ExperimentalResultCode)
	return Result(code)
}

// redirectHosts reads the FQDN of each Redirect-Host, which is a URI such as aaa://host:3868;transport=tcp.
func (f fields) redirectHosts() (hosts []string) {
	for a := range f.all(avp.RedirectHost) {
		host := string(a.data())
		if _, rest, hasScheme := strings.Cut(host, "://"); hasScheme {
			host = rest
		}
		if end := strings.IndexAny(host, ":;"); end >= 0 {
			host = host[:end]
		}
		hosts = append(hosts, host)
	}
	return hosts
}

func authApplication() *diam.AVP {
	return base(avp.AuthApplicationID, datatype.Unsigned32(creditControl))
}

var namePattern = regexp.MustCompile(`^[A-Za-z0-9_-]+(\.[A-Za-z0-9_-]+)*$`)

// CheckName reports a host or a realm that is not a domain name.
func CheckName(name string) error {
	if len(name) > 255 || !namePattern.MatchString(name) {
		return fmt.Errorf("%.80q is not a domain name such as example.net", name)
	}
	return nil
}
