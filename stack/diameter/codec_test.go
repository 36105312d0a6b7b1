package diameter

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/google/go-cmp/cmp"

	"scpnode/internal/lab/testkit"
)

// wantFields takes NAME=VALUE, with commas between repeated values, and no value for a field that must be absent.
func wantFields(t *testing.T, d testkit.Dissection, fields ...string) {
	t.Helper()
	for _, field := range fields {
		name, want, _ := strings.Cut(field, "=")
		if got := strings.Join(d["diameter."+name], ","); got != want {
			t.Errorf("tshark reads %s as %q, want %q", name, got, want)
		}
	}
}

func sampleRequest(t testing.TB) Request {
	extra, err := EncodeAVPs([]AVP{
		{Name: "User-Name", Value: "scp"},
		{Name: "Service-Parameter-Info", Members: []AVP{
			{Name: "Service-Parameter-Type", Value: "7"}, {Code: 442, Type: "OctetString", Value: "0xcafe"},
		}},
		{Name: "SGSN-Address", Value: "192.0.2.1"},
	})
	check(t, err)
	at := time.Date(2027, 3, 1, 12, 0, 0, 0, time.UTC)
	return Request{
		Session: "scp;1;22", Realm: "ocs.example.net", ServiceContext: "32276@3gpp.org", Type: Update, Number: 3, At: at,
		MSISDN: "447700900123", IMSI: "234150123456789", Multiple: true, RatingGroup: new(uint32(10)), ServiceID: new(uint32(0)),
		Requested: 30, Used: 29, Reason: QuotaExhausted, Extra: extra,
		Voice: Voice{
			Role: Forwarding, Calling: "tel:+447700900001", Called: "tel:+442079460001", Dialled: "tel:+447700900123", RoutingNumber: "D5901",
			CallReference: []byte{1, 2, 3}, Switch: []byte{0x91, 0x44, 0x77}, VLR: []byte{0x91, 0x44, 0x78}, Location: []byte{4, 0x13, 0x44},
			Cell: []byte{0x32, 0xf4, 0x51, 0, 7, 0, 9}, Answered: at.Add(-time.Minute), Ended: at.Add(-time.Second),
		},
	}
}

func addressed(r Request) Message {
	x := exchange{Outgoing: Outgoing{Request: r, Origin: node, EndToEnd: 0xabc, Repeat: true, Server: server.Host}}
	return x.message()
}

func TestTsharkReadsRequests(t *testing.T) {
	update := sampleRequest(t)
	initial, plain := update, update
	initial.Type, initial.Reason, initial.Voice, initial.IMSI = Initial, 0, Voice{}, ""
	plain.Type, plain.Multiple, plain.Aborted = Termination, false, true
	read := testkit.TsharkDiameter(t, addressed(update), addressed(initial), addressed(plain))
	wantFields(t, read[0],
		"cmd.code=272", "applicationId=4", "flags=0xd0", "endtoendid=0x00000abc", "Session-Id=scp;1;22", "Origin-Host=n1.example.net",
		"Origin-Realm=example.net", "Destination-Realm=ocs.example.net", "Destination-Host=ocs.example.net", "Auth-Application-Id=4",
		"Service-Context-Id=32276@3gpp.org", "CC-Request-Type=2", "CC-Request-Number=3", "Event-Timestamp=Mar  1, 2027 12:00:00.000000000 UTC",
		"Subscription-Id-Type=0,1", "Subscription-Id-Data=447700900123,234150123456789", "CC-Time=30,29", "Rating-Group=10",
		"Service-Identifier=0", "3GPP-Reporting-Reason=3", "Role-Of-Node=2", "Node-Functionality=16",
		"Calling-Party-Address=tel:+447700900001", "Called-Party-Address=tel:+442079460001", "Requested-Party-Address=tel:+447700900123",
		"Number-Portability-Routing-Information=D5901",
		"Network-Call-Reference-Number=010203", "MSC-Address=914477", "VLR-Number=914478", "ISUP-Location-Number=041344",
		"3GPP-User-Location-Info=0032f45100070009", "Start-of-Charging=Mar  1, 2027 11:59:00.000000000 UTC",
		"Stop-Time=Mar  1, 2027 11:59:59.000000000 UTC", "User-Name=scp", "Service-Parameter-Type=7", "Service-Parameter-Value=cafe",
		"SGSN-Address.IPv4=192.0.2.1", "Termination-Cause=", "Multiple-Services-Indicator=")
	wantFields(t, read[1], "CC-Request-Type=1", "Multiple-Services-Indicator=1", "CC-Time=30", "VCS-Information=", "Subscription-Id-Type=0", "Role-Of-Node=0")
	wantFields(t, read[2], "CC-Request-Type=3", "Termination-Cause=4", "CC-Time=29", "Multiple-Services-Credit-Control=", "Rating-Group=")
}

func TestAnswersSurviveTheWire(t *testing.T) {
	for _, multiple := range []bool{false, true} {
		request := sampleRequest(t)
		request.Multiple = multiple
		received, err := parseRequest(addressed(request))
		check(t, err)
		want := Answer{Origin: server, Result: Success, Granted: 12, Validity: 60, Final: true, Redirect: "tel:+442079460002", FailureHandling: Continue, Failover: new(true)}
		if multiple {
			want.Inner = CreditLimitReached
		}
		got, err := parseAnswer(received.Answer(want), &request)
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%v\n%s", err, diff)
		}
	}
}

func TestReadingAnswers(t *testing.T) {
	session, ok := text(avp.SessionID, "scp;1"), unsigned(avp.ResultCode, 2001)
	grant := func(seconds uint32) *diam.AVP { return group(avp.GrantedServiceUnit, unsigned(avp.CCTime, seconds)) }
	credit := func(members ...*diam.AVP) *diam.AVP { return group(avp.MultipleServicesCreditControl, members...) }
	code := func(result uint32) *diam.AVP { return unsigned(avp.ResultCode, result) }
	toRedirect, octets := unsigned(avp.FinalUnitAction, actionRedirect), text(avp.CCTotalOctets, "\x00\x00\x00\x00\x00\x00\x10\x00")
	redirect := group(avp.FinalUnitIndication, toRedirect, group(avp.RedirectServer, text(avp.RedirectServerAddress, "tel:+1")))
	for name, c := range map[string]struct {
		avps []*diam.AVP
		want *Answer // nil if it is malformed
	}{
		"our rating group": {
			[]*diam.AVP{session, ok, credit(grant(9), unsigned(avp.RatingGroup, 2)), credit(grant(5), unsigned(avp.RatingGroup, 1))},
			&Answer{Result: Success, Granted: 5},
		},
		"damage in what we do not read": {
			[]*diam.AVP{session, ok, text(avp.OriginStateID, "x"), credit(text(avp.ServiceIdentifier, "x"), grant(5)), tgpp(text(avp.ResultCode, "x"))},
			&Answer{Result: Success, Granted: 5},
		},
		"a vendor's result":             {[]*diam.AVP{group(avp.ExperimentalResult, unsigned(avp.ExperimentalResultCode, 5030))}, &Answer{Result: UserUnknown}},
		"an agent's error":              {[]*diam.AVP{unsigned(avp.ResultCode, 3002)}, &Answer{Result: UnableToDeliver}},
		"a failed command":              {[]*diam.AVP{code(5030), credit(code(4011))}, &Answer{Result: UserUnknown}},
		"a denied grant":                {[]*diam.AVP{code(4010), credit(ok, grant(5), redirect)}, &Answer{Result: ServiceDenied}},
		"damage under a failed command": {[]*diam.AVP{code(5030), credit(code(1))}, &Answer{Result: UserUnknown}},
		"a top-up line":                 {[]*diam.AVP{code(4012), credit(ok, grant(5), redirect)}, &Answer{Result: CreditLimitReached, Final: true, Redirect: "tel:+1"}},
		"QoS-Final-Unit-Indication": {
			[]*diam.AVP{session, ok, credit(grant(5), redirect, group(avpQoSFinalUnitIndication, unsigned(avp.FinalUnitAction, 2)))},
			&Answer{Result: Success, Granted: 5, Final: true},
		},
		"Redirect-Server-Extension": {
			[]*diam.AVP{session, ok, group(avpQoSFinalUnitIndication, toRedirect, group(avpRedirectServerExtension, text(avpRedirectAddressSIPURI, "sip:+2")))},
			&Answer{Result: Success, Final: true, Redirect: "sip:+2"},
		},
		"octets":          {[]*diam.AVP{session, ok, credit(group(avp.GrantedServiceUnit, octets))}, &Answer{Result: Success, OtherUnits: true}},
		"octets and time": {[]*diam.AVP{session, ok, credit(group(avp.GrantedServiceUnit, octets, unsigned(avp.CCTime, 5)))}, &Answer{Result: Success, Granted: 5}},
		"another type":    {[]*diam.AVP{session, ok, unsigned(avp.CCRequestType, uint32(Update))}, nil},
		"no result":       {[]*diam.AVP{session, grant(5)}, nil},
		"an odd result":   {[]*diam.AVP{session, ok, credit(unsigned(avp.ResultCode, 1<<32-2))}, nil},
		"no session":      {[]*diam.AVP{ok, grant(5)}, nil},
		"another session": {[]*diam.AVP{text(avp.SessionID, "scp;2"), ok}, nil},
		"another number":  {[]*diam.AVP{session, ok, unsigned(avp.CCRequestNumber, 1)}, nil},
		"a short time":    {[]*diam.AVP{session, ok, credit(group(avp.GrantedServiceUnit, text(avp.CCTime, "x")))}, nil},
		"a long host":     {[]*diam.AVP{session, ok, text(avp.OriginHost, strings.Repeat("x", maxText+1))}, nil},
	} {
		m := encode(diam.Header{CommandCode: diam.CreditControl}, c.avps...)
		got, err := parseAnswer(m, &Request{Session: "scp;1", Type: Initial, RatingGroup: new(uint32(1))})
		if c.want == nil && !errors.Is(err, ErrMalformed) || c.want != nil && (err != nil || got != *c.want) {
			t.Errorf("%s: got %+v and %v, want %+v", name, got, err, c.want)
		}
	}
}

func TestTheGrantIsTheOneThatNamesOurService(t *testing.T) {
	type names []*diam.AVP
	service := func(id uint32) *diam.AVP { return unsigned(avp.ServiceIdentifier, id) }
	rated := func(id uint32) *diam.AVP { return unsigned(avp.RatingGroup, id) }
	both, onlyService, onlyGroup := Request{ServiceID: new(uint32(7)), RatingGroup: new(uint32(1))}, Request{ServiceID: new(uint32(7))}, Request{RatingGroup: new(uint32(1))}
	for name, c := range map[string]struct {
		request     Request
		ours, other names
		otherServes bool // when it is alone
	}{
		"by service":                  {onlyService, names{service(7)}, names{service(8)}, false},
		"within one rating group":     {both, names{service(7), rated(1)}, names{service(8), rated(1)}, false},
		"among several services":      {both, names{service(6), service(7)}, names{service(6), service(8)}, false},
		"the service over its group":  {both, names{service(7), rated(2)}, names{rated(1)}, true},
		"the service in its group":    {both, names{service(7), rated(1)}, names{service(7), rated(2)}, true},
		"the group over no name":      {both, names{rated(1)}, names{}, true},
		"no name over another's":      {both, names{}, names{rated(2)}, false},
		"the whole group over a part": {onlyGroup, names{rated(1)}, names{service(8), rated(1)}, true},
		"a part over no name":         {onlyGroup, names{service(8), rated(1)}, names{}, true},
		"we name nothing":             {Request{}, names{}, names{service(8)}, true},
	} {
		credit := func(n names, seconds uint32) *diam.AVP {
			return group(avp.MultipleServicesCreditControl, append(n, group(avp.GrantedServiceUnit, unsigned(avp.CCTime, seconds)))...)
		}
		granted := func(credits ...*diam.AVP) uint32 {
			a, err := parseAnswer(encode(diam.Header{CommandCode: diam.CreditControl}, append(credits, unsigned(avp.ResultCode, 2001))...), &c.request)
			check(t, err)
			return a.Granted
		}
		ours, other := credit(c.ours, 5), credit(c.other, 9)
		if first, last, alone := granted(ours, other), granted(other, ours), granted(other); first != 5 || last != 5 || (alone == 9) != c.otherServes {
			t.Errorf("%s: %d s with ours first, %d s with ours last, and %d s without it", name, first, last, alone)
		}
	}
}

func TestTsharkReadsTheTerminationCauses(t *testing.T) {
	var messages []Message
	causes := []TerminationCause{Logout, ServiceNotProvided, BadAnswer, Administrative, LinkBroken, AuthExpired, UserMoved, SessionTimeout}
	for _, cause := range causes {
		r := sampleRequest(t)
		r.Type, r.Cause = Termination, cause
		messages = append(messages, addressed(r))
	}
	for i, read := range testkit.TsharkDiameter(t, messages...) {
		wantFields(t, read, fmt.Sprint("Termination-Cause=", i+1))
	}
}

func TestBadAVPsAreNamed(t *testing.T) {
	for want, a := range map[string]AVP{
		"not in the dictionary":          {Name: "Rating-Grop", Value: "1"},
		"either a name, or a code":       {Code: 1, Value: "x"},
		"not a value of type Unsigned32": {Name: "Rating-Group", Value: "-1"},
		`type "Text" is not`:             {Code: 1, Type: "Text"},
		"a Grouped AVP has avps":         {Name: "Subscription-Id", Value: "1"},
	} {
		if _, err := a.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", a, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	request := sampleRequest(f)
	received, err := parseRequest(addressed(request))
	check(f, err)
	f.Add([]byte(received.Message))
	f.Add([]byte(received.Answer(Answer{Origin: server, Result: Success, Inner: Success, Granted: 1, Final: true, Redirect: "tel:+1"})))
	f.Fuzz(func(t *testing.T, b []byte) {
		m := Message(b)
		_, errRequest := parseRequest(m)
		if m.checkHeader() != nil {
			if errRequest == nil {
				t.Error("a message without a header was read")
			}
			return
		}
		if a, err := parseAnswer(m, &request); err == nil && (a.Result < 2000 || a.Result > 5999) {
			t.Errorf("result %d was let through", a.Result)
		}
		m.fields().applications()
		m.fields().redirectHosts()
		if answer := m.answer(node, CommandUnsupported); answer.length() != len(answer) || answer.fields().result() != CommandUnsupported {
			t.Errorf("our answer cannot be read: %x", answer)
		}
	})
}
