package prepaid

import (
	"context"

	"scpnode/internal/server/module"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/prepaid"
)

// directAccounts implements module.Accounts.
type directAccounts struct{ accounts prepaid.Accounts }

func newDirectAccounts(commander services.Commander, c *catalog.Catalog) module.Accounts {
	return directAccounts{prepaid.Accounts{Commander: commander, Services: catalog.SettingsOf[*prepaid.Settings](c)}}
}

func (d directAccounts) Open(ctx context.Context, msisdn services.Number, tariff string, credit services.Money) error {
	if _, err := d.accounts.Put(ctx, msisdn, tariff); err != nil || credit == 0 {
		return err
	}
	_, err := d.accounts.TopUp(ctx, msisdn, "opening", credit)
	return err
}

func (d directAccounts) Balance(ctx context.Context, msisdn services.Number) (balance, reserved services.Money, err error) {
	account, err := d.accounts.Get(ctx, msisdn)
	return account.Balance, account.Reserved, err
}
