package diameter

import (
	"errors"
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
			Role: Forwarding, Calling: "tel:+447700900001", Called: "tel:+442079460001", Dialled: "tel:+447700900123",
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
		"a vendor's result": {[]*diam.AVP{group(avp.ExperimentalResult, unsigned(avp.ExperimentalResultCode, 5030))}, &Answer{Result: UserUnknown}},
		"an agent's error":  {[]*diam.AVP{unsigned(avp.ResultCode, 3002)}, &Answer{Result: UnableToDeliver}},
		"no result":         {[]*diam.AVP{session, grant(5)}, nil},
		"an odd result":     {[]*diam.AVP{session, ok, credit(unsigned(avp.ResultCode, 1<<32-2))}, nil},
		"no session":        {[]*diam.AVP{ok, grant(5)}, nil},
		"another session":   {[]*diam.AVP{text(avp.SessionID, "scp;2"), ok}, nil},
		"another number":    {[]*diam.AVP{session, ok, unsigned(avp.CCRequestNumber, 1)}, nil},
		"a short time":      {[]*diam.AVP{session, ok, credit(group(avp.GrantedServiceUnit, text(avp.CCTime, "x")))}, nil},
		"a long host":       {[]*diam.AVP{session, ok, text(avp.OriginHost, strings.Repeat("x", maxText+1))}, nil},
	} {
		m := encode(diam.Header{CommandCode: diam.CreditControl}, c.avps...)
		got, err := parseAnswer(m, &Request{Session: "scp;1", RatingGroup: new(uint32(1))})
		if c.want == nil && !errors.Is(err, ErrMalformed) || c.want != nil && (err != nil || got != *c.want) {
			t.Errorf("%s: got %+v and %v, want %+v", name, got, err, c.want)
		}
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
		if answer := m.answer(node, CommandUnsupported); answer.length() != len(answer) || answer.fields().result() != CommandUnsupported {
			t.Errorf("our answer cannot be read: %x", answer)
		}
	})
}
