package decode

import (
	"strings"
	"testing"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

func TestADamagedOptionalFieldIsNamedAndIsNoError(t *testing.T) {
	cellWithoutChoice := []byte{0x30, 12, 0x80, 1, 1, 0xbf, 0x34, 6, 0x02, 1, 2, 0x83, 1, 0}
	components := []tcap.Component{tcap.NewInvoke(1, int32(camel.OpInitialDP), cellWithoutChoice)}
	for _, g := range []grammar{{variant: camel.CAP4}, guess(components)} {
		fields, err := g.components(components)
		text := fields[0].String()
		if err != nil || !strings.Contains(text, "ageOfLocationInformation: 2") ||
			!strings.Contains(text, "damagedFields\n    initialDP.locationInformation.cellGlobalIdOrServiceAreaIdOrLAI: mistyped") {
			t.Errorf("%+v: %v\n%s", g, err, text)
		}
	}
}
