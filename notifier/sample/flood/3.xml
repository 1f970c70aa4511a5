<?xml version="1.0" encoding="UTF-8"?>
<Report xmlns="http://xml.kishou.go.jp/jmaxml1/">
<Control><Title>指定河川洪水予報</Title><DateTime>2026-09-01T17:10:00Z</DateTime><Status>通常</Status><EditorialOffice>見本気象台</EditorialOffice><PublishingOffice>見本河川事務所 見本気象台</PublishingOffice></Control>
<Head xmlns="http://xml.kishou.go.jp/jmaxml1/informationBasis1/">
  <Title>多摩川レベル４氾濫危険警報</Title>
  <ReportDateTime>2026-09-02T02:10:00+09:00</ReportDateTime><TargetDateTime>2026-09-02T02:10:00+09:00</TargetDateTime>
  <EventID>830305000100</EventID><InfoType>発表</InfoType><Serial>3</Serial><InfoKind>指定河川洪水予報</InfoKind><InfoKindVersion>1.1_1</InfoKindVersion>
  <Headline>
    <Text>【警戒レベル４相当情報［洪水］】多摩川は氾濫危険水位を超え、いつ氾濫してもおかしくない状態</Text>
    <Information type="指定河川洪水予報（予報区域）"><Item><Kind><Name>レベル４氾濫危険警報</Name><Code>40</Code></Kind><Areas><Area><Name>多摩川</Name><Code>830305000100</Code></Area></Areas></Item></Information>
    <Information type="指定河川洪水予報（府県予報区等）"><Item><Kind><Name>レベル４氾濫危険警報</Name><Code>40</Code></Kind><Areas><Area><Name>東京都</Name><Code>130000</Code></Area><Area><Name>神奈川県</Name><Code>140000</Code></Area></Areas></Item></Information>
  </Headline>
</Head>
<Body xmlns="http://xml.kishou.go.jp/jmaxml1/body/meteorology1/" xmlns:eb="http://xml.kishou.go.jp/jmaxml1/elementBasis1/">
  <Notice>これはサンプルです。洪水も文面も数値も架空のもので、気象庁の発表ではありません。</Notice>
  <Warning type="指定河川洪水予報">
    <Item><Kind><Property><Type>主文</Type><Text>【警戒レベル４相当】石原観測所では、水位が氾濫危険水位を超えました。調布市、狛江市、稲城市では浸水のおそれがあります。すぐに避難情報を確かめてください。</Text></Property></Kind><Stations><Station><Name>石原</Name><Code type="水位観測所">83030500010000009</Code><Location>調布市</Location></Station></Stations></Item>
    <Item><Kind><Property><Type>主文</Type><Text>【警戒レベル３相当】田園調布（上）観測所では、水位が避難判断水位を超え、さらに上がる見込みです。大田区、世田谷区、川崎市の避難情報に注意してください。</Text></Property></Kind><Stations><Station><Name>田園調布（上）</Name><Code type="水位観測所">83030500010000006</Code><Location>大田区</Location></Station></Stations></Item>
    <Item><Kind><Name>浸水想定地区</Name><Code>1</Code><Property><Type>浸水想定地区</Type></Property></Kind><Areas>
      <Area><Name>石原</Name><Code>83030500010000009</Code><Prefecture>東京都</Prefecture><PrefectureCode>13000</PrefectureCode><City>調布市</City><CityCode>1320800</CityCode></Area>
      <Area><Name>石原</Name><Code>83030500010000009</Code><Prefecture>東京都</Prefecture><PrefectureCode>13000</PrefectureCode><City>狛江市</City><CityCode>1321900</CityCode></Area>
      <Area><Name>石原</Name><Code>83030500010000009</Code><Prefecture>東京都</Prefecture><PrefectureCode>13000</PrefectureCode><City>稲城市</City><CityCode>1322500</CityCode></Area>
      <Area><Name>田園調布（上）</Name><Code>83030500010000006</Code><Prefecture>東京都</Prefecture><PrefectureCode>13000</PrefectureCode><City>大田区</City><CityCode>1311100</CityCode></Area>
      <Area><Name>田園調布（上）</Name><Code>83030500010000006</Code><Prefecture>東京都</Prefecture><PrefectureCode>13000</PrefectureCode><City>世田谷区</City><CityCode>1311200</CityCode></Area>
      <Area><Name>田園調布（上）</Name><Code>83030500010000006</Code><Prefecture>神奈川県</Prefecture><PrefectureCode>14000</PrefectureCode><City>川崎市</City><CityCode>1413000</CityCode></Area>
    </Areas></Item>
  </Warning>
  <MeteorologicalInfos type="雨量情報">
    <MeteorologicalInfo><DateTime>2026-09-02T02:00:00+09:00</DateTime><Item><Kind><Property><Type>雨量</Type><Text>流域では激しい雨が続いています。</Text></Property></Kind></Item></MeteorologicalInfo>
    <TimeSeriesInfo><TimeDefines><TimeDefine timeId="1"><DateTime>2026-09-01T12:00:00+09:00</DateTime><Duration>PT14H</Duration><Name>降り始めからの流域平均雨量</Name></TimeDefine></TimeDefines><Item><Kind><Property><Type>雨量</Type><PrecipitationPart><eb:Precipitation type="流域平均雨量" unit="ミリ" refID="1">290</eb:Precipitation></PrecipitationPart></Property></Kind><Area><Name>多摩川流域</Name></Area></Item></TimeSeriesInfo>
  </MeteorologicalInfos>
  <MeteorologicalInfos type="水位・流量情報"><TimeSeriesInfo>
    <TimeDefines><TimeDefine timeId="1"><DateTime>2026-09-02T02:00:00+09:00</DateTime></TimeDefine><TimeDefine timeId="2"><DateTime>2026-09-02T03:00:00+09:00</DateTime></TimeDefine><TimeDefine timeId="3"><DateTime>2026-09-02T04:00:00+09:00</DateTime></TimeDefine><TimeDefine timeId="4"><DateTime>2026-09-02T05:00:00+09:00</DateTime></TimeDefine></TimeDefines>
    <Item><Kind><Property><Type>水位</Type><WaterLevelPart><eb:WaterLevel type="水位" refID="1" unit="m">5.10</eb:WaterLevel><eb:WaterLevel type="水位" refID="2" unit="m">5.50</eb:WaterLevel><eb:WaterLevel type="水位" refID="3" unit="m">5.90</eb:WaterLevel><eb:WaterLevel type="水位" refID="4" unit="m">5.70</eb:WaterLevel></WaterLevelPart></Property></Kind><Station><Name>石原</Name><Code type="水位観測所">83030500010000009</Code><Location>調布市</Location></Station></Item>
    <Item><Kind><Property><Type>水位</Type><WaterLevelPart><eb:WaterLevel type="水位" refID="1" unit="m">7.80</eb:WaterLevel><eb:WaterLevel type="水位" refID="2" unit="m">8.30</eb:WaterLevel><eb:WaterLevel type="水位" refID="3" unit="m">8.90</eb:WaterLevel><eb:WaterLevel type="水位" refID="4" unit="m">9.20</eb:WaterLevel></WaterLevelPart></Property></Kind><Station><Name>田園調布（上）</Name><Code type="水位観測所">83030500010000006</Code><Location>大田区</Location></Station></Item>
  </TimeSeriesInfo></MeteorologicalInfos>
  <OfficeInfo>
    <Office type="水位関係"><Name>見本河川事務所</Name></Office>
    <Office type="気象関係"><Name>見本気象台</Name></Office>
  </OfficeInfo>
  <AdditionalInfo><FloodForecastAddition>
    <HydrometricStationPart><Area><Name>石原</Name><Code type="水位観測所">83030500010000009</Code><Location>調布市</Location></Area><Criteria><eb:WaterLevel type="水防団待機水位" unit="m">3.50</eb:WaterLevel><eb:WaterLevel type="氾濫注意水位" unit="m">4.00</eb:WaterLevel><eb:WaterLevel type="避難判断水位" unit="m">4.40</eb:WaterLevel><eb:WaterLevel type="氾濫危険水位" unit="m">4.90</eb:WaterLevel></Criteria></HydrometricStationPart>
    <HydrometricStationPart><Area><Name>田園調布（上）</Name><Code type="水位観測所">83030500010000006</Code><Location>大田区</Location></Area><Criteria><eb:WaterLevel type="水防団待機水位" unit="m">4.50</eb:WaterLevel><eb:WaterLevel type="氾濫注意水位" unit="m">6.00</eb:WaterLevel><eb:WaterLevel type="避難判断水位" unit="m">7.60</eb:WaterLevel><eb:WaterLevel type="氾濫危険水位" unit="m">8.40</eb:WaterLevel></Criteria></HydrometricStationPart>
  </FloodForecastAddition></AdditionalInfo>
</Body>
</Report>
