package sim

import (
	"bytes"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/sim/internal/fakescp"
	"scpnode/internal/lab/testkit"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

var someCell = &number.CellGlobalID{MCC: "234", MNC: "15", LAC: 0x1234, CI: 0x5678}

func TestTsharkReadsTheInitialDP(t *testing.T) {
	cases := []struct {
		change func(*Script)
		want   map[string]string
	}{
		{func(s *Script) {
			s.Variant, s.IMSI, s.VLR, s.Cell = camel.CAP2, "234150000000001", "919800000001", someCell
		}, map[string]string{
			"e212.imsi": "234150000000001", "gsm_map.ms.vlr_number": "91198900000010", "gsm_map.cellGlobalIdOrServiceAreaIdFixedLength": "32f45112345678",
			"m3ua.protocol_data_opc": "301", "sccp.calling.digits": DefaultGlobalTitle, "sccp.called.digits": DefaultSCPTitle, "sccp.called.ri": "0x00",
		}},
		{func(s *Script) { s.Variant, s.Bearer = camel.CAP1, Speech }, map[string]string{"q931.information_transfer_capability": "0x00", "gsm_map.ext_Teleservice": "17"}},
		{func(s *Script) { s.Bearer = Fax }, map[string]string{"q931.information_transfer_capability": "0x10", "gsm_map.ext_Teleservice": "98"}},
		{func(s *Script) { s.Bearer = Data }, map[string]string{"q931.information_transfer_capability": "0x08", "gsm_map.ext_BearerService": "23"}},
		{func(s *Script) { s.Bearer = Video }, map[string]string{"q931.uil1": "0x06", "gsm_map.ext_BearerService": "31"}},
		{func(s *Script) { s.Called, s.CalledType, s.CallingType = "612345678", Unknown, National }, map[string]string{
			"gsm_a.dtap.type_of_number": "0x00", "isup.calling_party_nature_of_address_indicator": "3",
		}},
		{func(s *Script) { s.CalledType = National }, map[string]string{"gsm_a.dtap.type_of_number": "0x02"}},
		{func(s *Script) {
			s.Direction, s.ForwardingPending, s.CalledType = dialogue.Terminating, true, Subscriber
		}, map[string]string{
			"camel.callForwardingSS_Pending_element": "", "isup.called_party_nature_of_address_indicator": "1",
		}},
		{func(s *Script) { s.Analysed, s.EnhancedDialled = true, true }, map[string]string{
			"camel.eventTypeBCSM": "3", "camel.enhancedDialledServicesAllowed_element": "",
		}},
	}
	var mu sync.Mutex
	var frames []testkit.Frame
	_, address := fakescp.Listen(t, func(m tcap.Message) []tcap.Message {
		return []tcap.Message{fakescp.Says(camel.CAP4, tcap.End, m.OTID, 1, proceed)}
	})
	sw := check(Connect(t.Context(), Config{Links: LinksTo(address), STPs: []STP{{PointCode: 301}}, Timeout: time.Minute, Tap: func(sent bool, message []byte) {
		mu.Lock()
		defer mu.Unlock()
		if sent && check(m3ua.Decode(message)).Kind == m3ua.DATA {
			frames = append(frames, testkit.Frame{M3UA: bytes.Clone(message)})
		}
	}}))
	for _, c := range cases {
		s := script(c.change)
		if err := s.Check(); err != nil {
			t.Fatal(err)
		}
		sw.Place(t.Context(), s, Play{})
	}
	sw.Close()
	if len(frames) != len(cases) {
		t.Fatalf("%d calls sent %d messages", len(cases), len(frames))
	}
	for i, got := range testkit.Tshark(t, frames) {
		if faults := got.Faults(); len(faults) > 0 {
			t.Errorf("case %d: %v", i, faults)
		}
		for field, want := range cases[i].want {
			if !slices.Contains(got[field], want) {
				t.Errorf("case %d: %s is %q, want %q", i, field, got[field], want)
			}
		}
	}
}

func TestFieldsThatCannotBeSent(t *testing.T) {
	for want, change := range map[string]func(*Script){
		`the IMSI "23415" is not 6 to 15 digits`:     func(s *Script) { s.IMSI = "23415" },
		`the VLR number "44*" is not`:                func(s *Script) { s.VLR = "44*" },
		`the bearer "voice" is not speech`:           func(s *Script) { s.Bearer = "voice" },
		`the type of number "local" is not`:          func(s *Script) { s.CalledType = "local" },
		"inap-cs1 has no IMSI":                       func(s *Script) { s.Variant, s.IMSI = camel.INAPCS1, DefaultIMSI },
		"inap-cs1 has no VLR number":                 func(s *Script) { s.Variant, s.VLR = camel.INAPCS1, "44" },
		"inap-cs1 has no cell":                       func(s *Script) { s.Variant, s.Cell = camel.INAPCS1, someCell },
		"cap1 has no pending forwarding":             func(s *Script) { s.Variant, s.Direction, s.ForwardingPending = camel.CAP1, dialogue.Terminating, true },
		"only for a terminating call":                func(s *Script) { s.ForwardingPending = true },
		"cap2 has no Analysed_Information":           func(s *Script) { s.Variant, s.Analysed = camel.CAP2, true },
		"cap3 has no enhancedDialledServicesAllowed": func(s *Script) { s.Variant, s.Analysed, s.EnhancedDialled = camel.CAP3, true, true },
		"need a call that starts at Analysed":        func(s *Script) { s.EnhancedDialled = true },
		"a terminating call cannot start":            func(s *Script) { s.Direction, s.Analysed = dialogue.Terminating, true },
		"an IAM has its own bearer":                  func(s *Script) { overlap(t)(s); s.Bearer = Fax },
		`handling "drop" is not`:                     func(s *Script) { s.DefaultHandling = "drop" },
		"continue does not have the error taskRefused": func(s *Script) {
			s.Errors = []ScriptedError{{Operation: camel.OpContinue, Error: camel.ErrorTaskRefused}}
		},
		"does not send applyCharging in cap1": func(s *Script) {
			s.Variant, s.Errors = camel.CAP1, []ScriptedError{{Operation: camel.OpApplyCharging, Error: camel.ErrorTaskRefused}}
		},
	} {
		if err := script(change).Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
