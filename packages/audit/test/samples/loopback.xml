<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE nmaprun>
<?xml-stylesheet href="file:///usr/bin/../share/nmap/nmap.xsl" type="text/xsl"?>
<!-- Nmap 7.93 scan initiated Thu Dec 24 18:13:41 2026 as: nmap -n -sT -sV -&#45;version-light -p 43553,42299,42779,43449,44489 -oG n.gnmap -oX n.xml 127.0.0.1 -->
<nmaprun scanner="nmap" args="nmap -n -sT -sV -&#45;version-light -p 43553,42299,42779,43449,44489 -oG n.gnmap -oX n.xml 127.0.0.1" start="1798136021" startstr="Thu Dec 24 18:13:41 2026" version="7.93" xmloutputversion="1.05">
<scaninfo type="connect" protocol="tcp" numservices="5" services="42299,42779,43449,43553,44489"/>
<verbose level="0"/>
<debugging level="0"/>
<host starttime="1798136021" endtime="1798136058"><status state="up" reason="localhost-response" reason_ttl="0"/>
<address addr="127.0.0.1" addrtype="ipv4"/>
<hostnames>
</hostnames>
<ports><port protocol="tcp" portid="42299"><state state="open" reason="syn-ack" reason_ttl="0"/><service name="unknown" tunnel="ssl" method="table" conf="3"/></port>
<port protocol="tcp" portid="42779"><state state="open" reason="syn-ack" reason_ttl="0"/><service name="unknown" servicefp="SF-Port42779-TCP:V=7.93%I=2%D=12/24%Time=6B2D60E0%P=x86_64-pc-linux-gnu%r(GetRequest,4D,&quot;HTTP/1\.1\x20200\x20OK\r\nDate:\x20Thu,\x2024\x20Dec\x202026\x2018:13:52\x20GMT\r\nConnection:\x20close\r\n\r\nhi&quot;)%r(SSLSessionReq,2F,&quot;HTTP/1\.1\x20400\x20Bad\x20Request\r\nConnection:\x20close\r\n\r\n&quot;)%r(TLSSessionReq,2F,&quot;HTTP/1\.1\x20400\x20Bad\x20Request\r\nConnection:\x20close\r\n\r\n&quot;);" method="table" conf="3"/></port>
<port protocol="tcp" portid="43449"><state state="open" reason="syn-ack" reason_ttl="0"/><service name="smtp" product="Postfix smtpd" hostname=" mail.lab.test" method="probed" conf="10"><cpe>cpe:/a:postfix:postfix</cpe></service></port>
<port protocol="tcp" portid="43553"><state state="open" reason="syn-ack" reason_ttl="0"/><service name="unknown" tunnel="ssl" method="table" conf="3"/></port>
<port protocol="tcp" portid="44489"><state state="closed" reason="conn-refused" reason_ttl="0"/></port>
</ports>
<times srtt="3316" rttvar="4734" to="100000"/>
</host>
<runstats><finished time="1798136058" timestr="Thu Dec 24 18:14:18 2026" summary="Nmap done at Thu Dec 24 18:14:18 2026; 1 IP address (1 host up) scanned in 38.04 seconds" elapsed="38.04" exit="success"/><hosts up="1" down="0" total="1"/>
</runstats>
</nmaprun>
