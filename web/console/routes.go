package console

import (
	"github.com/vendbox/vendbox/device/meterlist"
	"github.com/vendbox/vendbox/device/tariff"
	"github.com/vendbox/vendbox/device/vend"
)

// anyone is the permission that every operator has.
const anyone = vend.MayLook

// routes lists all that needs a login, in the order of the menu. The box checks
// each call again: the permission here keeps a form from someone who could not
// send it, and a large upload from being read in vain.
func (c *console) routes() []route {
	return append([]route{
		page("/", anyone, c.home, ""),
		action("/logout", anyone, c.logout, nil),

		page("/till", vend.MaySell, c.tillPage, "Till"),
		action("/till", vend.MaySell, c.startSale, c.tillPage),
		page("/quote", vend.MaySell, c.quotePage, ""),
		action("/sell", vend.MaySell, c.sell, c.quotePage),

		page("/sales", vend.MayReadSales, c.salesPage, "Sales"),
		page("/sale", vend.MayReprint, c.salePage, ""),
		action("/sale/print", vend.MayReprint, c.printSale, c.salePage),
		action("/sale/refund", vend.MayManage, c.refundSale, c.salePage),
		action("/sales/online", vend.MayReprint, c.reprintOnline, nil),

		page("/shift", vend.MayRunShift, c.shiftPage, "Shift"),
		action("/shift/open", vend.MayRunShift, c.openShift, c.shiftPage),
		action("/shift/close", vend.MayRunShift, c.closeShift, c.shiftPage),
		action("/shift/x", vend.MayRunShift, c.printX, c.shiftPage),
		page("/shift/z", vend.MayRunShift, c.zPage, ""),
		action("/shift/z", vend.MayRunShift, c.printZ, c.zPage),

		page("/technician", vend.MayEngineer, c.technicianPage, "Technician"),
		action("/technician/manage", vend.MayEngineer, c.manage, c.technicianPage),
		action("/technician/test", vend.MayEngineer, c.testToken, c.technicianPage),
		action("/technician/keychange", vend.MayEngineer, c.keyChange, c.technicianPage),
		action("/technician/check", vend.MayEngineer, c.checkToken, c.technicianPage),
		action("/technician/fault", vend.MayEngineer, c.reportFault, c.technicianPage),

		page("/meters", vend.MayLook, c.metersPage, "Meters"),
		page("/meter", vend.MayLook, c.meterPage, ""),
		page("/register", vend.MayRegister, c.registerPage, ""),
		action("/register", vend.MayRegister, c.register, c.registerPage),
		action("/meter/block", vend.MayManage, c.block, c.meterPage),
		action("/meter/arrears", vend.MayManage, c.setArrears, c.meterPage),
		action("/meter/refund", vend.MayManage, c.refundHeld, c.meterPage),

		page("/tariffs", vend.MayLook, c.tariffsPage, "Tariffs"),
		action("/tariffs/withdraw", vend.MayManage, c.withdrawTariff, c.tariffsPage),
		page("/tariffs.toml", vend.MayLook, c.exportTariffs, ""),

		page("/rollover", vend.MayLook, c.rolloverPage, "Rollover"),
		action("/rollover/start", vend.MayManage, c.startCampaign, c.rolloverPage),
		action("/rollover/end", vend.MayManage, c.endCampaign, c.rolloverPage),

		page("/reports", vend.MayManage, c.reportsPage, "Reports"),
		page("/ledger", vend.MayManage, c.ledgerPage, "Ledger"),
		action("/ledger/audit", vend.MayManage, c.audit, c.ledgerPage),

		page("/queue", vend.MayManage, c.queuePage, "Queue"),
		action("/queue/decide", vend.MayManage, c.decide, c.queuePage),

		page("/operators", vend.MayManage, c.operatorsPage, "Operators"),
		action("/operators/add", vend.MayManage, c.addOperator, c.operatorsPage),
		page("/operator", vend.MayManage, c.operatorPage, ""),
		action("/operator/change", vend.MayManage, c.changeOperator, c.operatorPage),
		action("/operator/remove", vend.MayManage, c.removeOperator, c.operatorPage),
		action("/keys/add", vend.MayManage, c.addKey, c.operatorsPage),
		action("/keys/revoke", vend.MayManage, c.revokeKey, c.operatorsPage),

		page("/files", vend.MayManage, c.filesPage, "Files"),
		action("/import/meters", vend.MayManage, c.uploadMeters, c.filesPage).withFile(meterlist.FileBytesMax),
		action("/import/tariffs", vend.MayManage, c.uploadTariffs, c.filesPage).withFile(tariff.FileBytesMax),
		page("/import", vend.MayManage, c.importPage, ""),
		action("/import/apply", vend.MayManage, c.applyImport, c.filesPage),
		page("/sales.csv", vend.MayManage, c.exportSales, ""),
		page("/meters.csv", vend.MayManage, c.exportMeters, ""),
		action("/backup", vend.MayManage, c.backup, c.filesPage),
		action("/restore", vend.MayManage, c.restore, c.filesPage).withFile(backupBytesMax),

		page("/health", vend.MayLook, c.healthPage, "Health"),
		action("/health/float", vend.MayManage, c.changeFloat, c.healthPage),
		action("/health/topup", anyone, c.topUp, c.healthPage),
		action("/health/checkin", vend.MayManage, c.checkIn, c.healthPage),
		action("/health/clock", vend.MayManage, c.acceptClock, c.healthPage),
	}, c.accountRoutes()...)
}
