cat > counts.csv <<'END'
Cycle counter, High Street
Date;Hour;East;West;Rain
13.05.2024;6;4;7;0,0
13.05.2024;7;11;19;0,0
13.05.2024;8;17;26;0,4
13.05.2024;10;6;9;1,2
13.05.2024;11;8;8;0,0
13.05.2024;12;;;0,0
13.05.2024;13;;;2,5
END
phmc read counts.csv --column East+West
phmc fit counts.csv --column East+West --model PoissonAR --out results --seed 1 --draws 100

cat > wide.csv <<'END'
Country,2021,2022,2023
Norway,12,15,14 p
Sweden,20,:,23
END
phmc read wide.csv --where Country=Norway

cat > older.csv <<'END'
edge_id,year,day,hour,minute,total_activity_count
17,2016,60,7,15,2
18,2016,60,7,15,1
17,2016,60,7,40,3
17,2016,60,9,5,1
END
phmc read older.csv --column total_activity_count --where edge_id=17 --period hour --gaps zero

cat > newer.csv <<'END'
edge_uid,activity_type,hour,total_trip_count
17,Ride,2023-05-14T08,5
18,Ride,2023-05-14T08,10
17,Ride,2023-05-14T10,15
END
phmc read newer.csv --column total_trip_count --where edge_uid=17 --period hour --gaps zero

phmc fit counts.csv --column East+West --model PoissonAR --regressors Rain --fix rho=0.8 \
    --forecast 2 --checkpoint progress --out results --seed 1 --draws 100

phmc fit counts.csv --column East+West --forecast 2 --out chosen --seed 1 --draws 100

phmc compare results chosen --seed 1
