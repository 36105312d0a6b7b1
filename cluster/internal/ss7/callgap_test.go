package ss7

import (
	"encoding/hex"
	"testing"
	"time"

	"scpnode/cluster/internal/catalogs"
	"scpnode/services/catalog"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

const gapCatalog = `
numbering: {country_code: "44"}
switches:
  - {name: national-partner, global_titles: ["44780"], home: false}
  - {name: ours-abroad, global_titles: ["35387"], home: true}
  - {name: own-format, global_titles: ["447700900950"], call_gap_scf_id: "0a01"}
services: [{name: prepaid, key: 1, prepaid: {tariffs: {flat: {per_second: "0.01"}}}}]
`

func TestCallGapGoesToHomeSSPsWithOurSCFID(t *testing.T) {
	const (
		none, basic = "no CallGap", "no scfID"
		// Q.713 3.4: a full GT, with translation type 0, E.164, an even count and the international nature.
		ours = "10001204447700099099"
	)
	home, scp := byTitle(stp, "447700900901"), byTitle(0, "447700900999").address
	national := sender{stp, sccp.TitleAddress(sccp.GlobalTitle{Indicator: sccp.TitleNature, Nature: sccp.NatureNational, Digits: "7700900901"}, sccp.SSNCAP)}
	for name, c := range map[string]struct {
		variant    camel.Variant
		from       sender
		to         sccp.Address
		configured string
		want       string
	}{
		"a home MSC":                   {camel.CAP3, home, scp, "", ours},
		"a national GT":                {camel.CAP4, national, scp, "", ours},
		"a configured GT":              {camel.CAP4, byPointCode(1), byPointCode(2).address, "447700900999", ours},
		"a GT of 15 digits":            {camel.CAP4, home, byTitle(0, "447700900999123").address, "", "04844477000990992103"},
		"no GT at either end":          {camel.CAP4, byPointCode(1), byPointCode(2).address, "", basic},
		"INAP":                         {camel.INAPCS1, home, scp, "", basic},
		"a foreign partner":            {camel.CAP4, byTitle(stp, "491720000000"), scp, "", none},
		"a partner in our own country": {camel.CAP4, byTitle(stp, "447800000000"), scp, "", none},
		"our own MSC abroad":           {camel.CAP4, byTitle(stp, "353870000000"), scp, "", ours},
		"the operator's own format":    {camel.CAP4, byTitle(stp, "447700900950"), scp, "", "0a01"},
	} {
		load := newTraffic(c.variant)
		load.catalogVersion = &catalogs.Parsed{Catalog: must(catalog.Parse([]byte(gapCatalog), catalog.BuiltinKinds()))}
		load.front.CallGap, load.front.GlobalTitle = false, c.configured
		load.run(time.Second, 3*capacity, capacity)
		load.front.CallGap, load.replies = true, nil

		idp := &camel.InitialDP{ServiceKey: 1}
		begin := beginOf(c.variant, camel.Generic, camel.OpInitialDP, must(camel.AppendArgument(nil, c.variant, idp)))
		unit := sccp.Message{Type: sccp.UDT, Called: c.to, Calling: c.from.address, Data: must(begin.Append(nil))}
		load.front.Receive(1, m3ua.ProtocolData{OPC: c.from.pointCode, SI: serviceSCCP, Data: must(unit.Append(nil))}, load.now)
		if len(load.replies) != 1 {
			t.Fatalf("%s: the call was not shed", name)
		}
		got := none
		if load.lastOperations()[0] == camel.OpCallGap {
			gap := must(camel.DecodeArgument(c.variant, camel.OpCallGap, load.replies[0].Components[0].Parameter)).(*camel.CallGap)
			criteria := gap.Criteria
			got = basic
			if compound := gap.CompoundCriteria; compound != nil {
				criteria, got = compound.Criteria, hex.EncodeToString(compound.SCFID)
			}
			if criteria.Service == nil || criteria.Service.ServiceKey != 1 {
				t.Errorf("%s: the criteria are %+v", name, criteria)
			}
		}
		if got != c.want {
			t.Errorf("%s gets %s, want %s", name, got, c.want)
		}
	}
}
