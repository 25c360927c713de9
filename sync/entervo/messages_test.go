package entervo_test

import . "github.com/vendbox/vendbox/sync/entervo"

// Each pair is a message written from the vendor's field tables and what it must mean.

const contractXML = `<id>71</id><name>Mill &amp; Dairy</name><xValidFrom>2024-02-01+02:00</xValidFrom>
	<xValidUntil>2034-01-31+01:00</xValidUntil><filialId>3001</filialId>`

var contract = Contract{ID: 71, Name: "Mill & Dairy", ValidFrom: "2024-02-01", ValidUntil: "2034-01-31", Branch: 3001}

const contractDetailXML = `<contract href="/contracts/71">` + contractXML + `</contract><contractno>K-9</contractno>
	<person><salutation>[not supported]</salutation><title>Co-op</title><firstName>Front</firstName><surname>Office</surname>
		<birthday>1999-03-04+02:00</birthday><contractLang>0</contractLang><matchCode>m</matchCode><phone1>000 1</phone1>
		<fax>000 2</fax><email1>office@mill.example</email1><homepage>mill.example</homepage></person>
	<stdAddr><street>Plot 14</street><town>Sampleton</town><postbox>0001</postbox><country>[not supported]</country><state>EC</state></stdAddr>
	<deliveryAddr><street>Gate 2</street><town>Sampleton</town></deliveryAddr>
	<paymentInfo><paymentType>10</paymentType>
		<bankacct><acctno>77</acctno><bankcode>100</bankcode><bankname>Sample Bank</bankname><sepamandatref>M1</sepamandatref>
			<sepamandatdate>2024-02-02+01:00</sepamandatdate><sepamandatstatus>0</sepamandatstatus><sepaprenotification>14</sepaprenotification>
			<sepaiban>XX001</sepaiban><sepabic>XXXXXX00</sepabic><sepacreditoridentifier>XX00ZZZ1
			</sepacreditoridentifier></bankacct>
		<ccno1><cardtype>0</cardtype><cardno/><cardname/><cardvaliduntil>1900-01-01+01:00</cardvaliduntil></ccno1>
		<ccno2><cardtype>-1</cardtype><cardno/><cardname/><cardvaliduntil>1970-01-01</cardvaliduntil></ccno2></paymentInfo>
	<counting>9999</counting><present>4</present><status>2</status><delete>0</delete><memo/><invoicegroup>3</invoicegroup>`

var contractDetail = ContractDetail{
	Contract: contract, Number: "K-9",
	Person: &Person{Title: "Co-op", FirstName: "Front", Surname: "Office", Birthday: "1999-03-04", Language: "0", MatchCode: "m",
		Phone: "000 1", Fax: "000 2", Email: "office@mill.example", Homepage: "mill.example"},
	Address:         &Address{Street: "Plot 14", Town: "Sampleton", Postcode: "0001", State: "EC"},
	DeliveryAddress: &Address{Street: "Gate 2", Town: "Sampleton"},
	Payment: []Payment{{Type: 10, Card1: &PaymentCard{}, Card2: &PaymentCard{Type: -1}, Bank: &BankAccount{
		Number: "77", BankCode: "100", BankName: "Sample Bank", MandateRef: "M1", MandateDate: "2024-02-02", MandateStatus: new(0),
		Prenotification: new(14), IBAN: "XX001", BIC: "XXXXXX00", Creditor: "XX00ZZZ1"}}},
	Counting: new(9999), Present: new(4), Status: new(Blocked), Delete: new(0), InvoiceGroup: new(3),
}

const consumerXML = `<id>1</id><contractid>71</contractid><name/><xValidFrom>2024-03-01+02:00</xValidFrom>
	<xValidUntil>2030-06-30+01:00</xValidUntil><filialId>3001</filialId>`

var consumer = Consumer{ID: 1, Contract: 71, ValidFrom: "2024-03-01", ValidUntil: "2030-06-30", Branch: 3001}

const consumerDetailXML = `<consumer href="/consumers/71,1">` + consumerXML + `</consumer>
	<person><firstName>Cold</firstName><surname>Store</surname></person>
	<identification><ptcptType>2</ptcptType><cardno>000700100</cardno><cardclass>1</cardclass><identificationType>51</identificationType>
		<validFrom>2024-03-01+02:00</validFrom><validUntil>2030-06-30+01:00</validUntil>
		<usageProfile href="/usageProfile/4"><id>4</id><name>Days</name><description/></usageProfile><admission/>
		<ignorePresence>0</ignorePresence><present>true</present><status>6</status><ptcptGrpNo>-1</ptcptGrpNo><chrgOvdrftAcct>1</chrgOvdrftAcct>
	</identification><consumerAtributes><productionCount>1</productionCount></consumerAtributes>
	<displayText>-1</displayText><limit>250000</limit><status>6</status><delete>0</delete><userfield3>north</userfield3>`

var consumerDetail = ConsumerDetail{
	Consumer: consumer, Person: &Person{FirstName: "Cold", Surname: "Store"},
	Card: &Identification{ParticipantType: new(2), Number: "000700100", Class: new(1), Type: new(51), ValidFrom: "2024-03-01",
		ValidUntil: "2030-06-30", Profile: &Profile{ID: 4, Name: "Days"}, IgnorePresence: new(0), Present: new(Flag(true)),
		Status: new(Status(6)), Group: new(-1), ChargeOverdraft: new(1)},
	DisplayText: "-1", Limit: new(Cents(250000)), Status: new(Status(6)), Delete: new(0), UserField3: "north",
}

const saleXML = `<contractid>71</contractid><consumerid>1</consumerid><articleid>420</articleid><articleclass>1</articleclass>
	<articlename>Refund</articlename><quantity>1</quantity><singleprice>0.0</singleprice><totalamount>-350.0</totalamount>
	<servicetime>2026-05-06T09:00:07.000+02:00</servicetime><selltime>2026-05-06T08:59:58.000+02:00</selltime>
	<vattype>B</vattype><vatamount>-46.0</vatamount><pointofsale>12</pointofsale><extexpmark>0</extexpmark>`

var sale = Sale{Contract: 71, Consumer: 1, Article: 420, ArticleClass: 1, ArticleName: "Refund", Quantity: 1, Total: -350,
	ServiceTime: at("2026-05-06T09:00:07+02:00"), SellTime: at("2026-05-06T08:59:58+02:00"), VATType: "B", VAT: -46, Facility: 12, Exported: new(0)}

const newSaleXML = `<articleid>420</articleid><articleclass>1</articleclass><quantity>3</quantity><totalamount>4500</totalamount>
	<selltime>2026-05-06T08:59:58.000+02:00</selltime>`

var newSale = Sale{Article: 420, ArticleClass: 1, Quantity: 3, Total: 4500, SellTime: at("2026-05-06T08:59:58+02:00")}

const (
	entryXML = `<transactionTime>2026-05-06T07:00:00.000+02:00</transactionTime><transactionType>2</transactionType>
		<facilityin>3011</facilityin><facilityout>0</facilityout><computer>3001</computer><device>102</device><amount>0</amount>
		<contractid>71</contractid><consumerid>1</consumerid>`
	exitXML = `<transactionTime>2026-05-06T08:30:00.000+02:00</transactionTime><transactionType>12</transactionType>
		<facilityin>0</facilityin><facilityout>3011</facilityout><computer>3001</computer><device>202</device><amount>-1</amount>
		<contractid>71</contractid><consumerid>1</consumerid>`
	stayXML = "<entryParkTransaction>" + entryXML + "</entryParkTransaction><exitParkTransaction>" + exitXML + "</exitParkTransaction>"
)

var stay = Stay{
	Entry: Parking{Time: at("2026-05-06T07:00:00+02:00"), Type: 2, FacilityIn: 3011, Computer: 3001, Device: 102, Contract: 71, Consumer: 1},
	Exit:  Parking{Time: at("2026-05-06T08:30:00+02:00"), Type: 12, FacilityOut: 3011, Computer: 3001, Device: 202, Amount: -1, Contract: 71, Consumer: 1},
}

const invoiceXML = `<invoice href="/invoices/1"><id>1</id><invDate>2026-05-31T22:10:00.000+02:00</invDate><invAmount>9000</invAmount>
	<companyRef>71</companyRef><companyUrl>contracts/71</companyUrl></invoice>`

var invoice = Invoice{ID: 1, Date: at("2026-05-31T22:10:00+02:00"), Amount: 9000, Contract: 71}

const jobXML = `<jobId>1</jobId><jobType>0</jobType><startTime>2026-05-31T22:00:00.000+02:00</startTime>
	<refDate>2026-05-30T23:59:59.000+02:00</refDate><status>3</status>`

var job = Job{ID: 1, Type: "0", Start: at("2026-05-31T22:00:00+02:00"), RefDate: at("2026-05-30T23:59:59+02:00"), Status: 3}

const freeXML = `<contractFreeFacility><xValidFrom>2026-07-01</xValidFrom><xValidUntil>2026-07-03</xValidUntil><facilityid>3011</facilityid></contractFreeFacility>`

var free = []FreeFacility{{ValidFrom: "2026-07-01", ValidUntil: "2026-07-03", Facility: 3011}}

const profileXML = `<usageProfile><id>1</id><name>Days</name><description/></usageProfile>
	<usageProfileSettings><profileid>1</profileid><versionid>2</versionid><validFrom>2025-01-01T00:00:00.000+02:00</validFrom>
		<maxCount>5</maxCount><flatrateamount>0</flatrateamount><flatratevattype>Z</flatratevattype></usageProfileSettings>
	<usageProfileSettings><profileid>1</profileid><versionid>1</versionid><validFrom>2020-01-01T00:00:00.000+02:00</validFrom>
		<validUntil>2024-12-31T23:59:59.000+02:00</validUntil><maxCount>0</maxCount><flatrateamount>7000</flatrateamount>
		<flatratevatttype>A</flatratevatttype><bestabr>1</bestabr><bestabrmin>10</bestabrmin><bestabrmax>20</bestabrmax>
		<usageProfileFacilities><profileid>1</profileid><versionid>1</versionid><facilityid>3011</facilityid><timeprofile>2</timeprofile>
			<admittance>3</admittance><inprofilerate>4</inprofilerate><outprofilerate>5</outprofilerate><countReserved>1</countReserved>
		</usageProfileFacilities></usageProfileSettings>`

var profile = ProfileDetail{Profile: Profile{ID: 1, Name: "Days"}, Settings: []ProfileSettings{
	{Profile: 1, Version: 2, ValidFrom: at("2025-01-01T00:00:00+02:00"), MaxCount: 5, FlatRateVAT: "Z"},
	{Profile: 1, Version: 1, ValidFrom: at("2020-01-01T00:00:00+02:00"), ValidUntil: at("2024-12-31T23:59:59+02:00"), FlatRate: 7000,
		FlatRateVAT: "A", BestPrice: 1, BestPriceMin: 10, BestPriceMax: 20,
		Facilities: []ProfileFacility{{Facility: 3011, TimeProfile: 2, Admittance: 3, RateInside: 4, RateOutside: 5, CountReserved: true}}},
}}
