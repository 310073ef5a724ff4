
use fano_core::*; use fano_risk::durability::*; use std::time::*;
fn rnd(n:usize,c:usize,s:usize)->Layout{let mut r=Rng::new(1);Layout::from_holders(n,&(0..c).map(|_|{let mut h=vec![];while h.len()<s{let v=r.below(n) as u32;if !h.iter().any(|x|x/4==v/4&&n>=100||*x==v){h.push(v)}};h}).collect()).unwrap()}
fn go(name:&str,l:&Layout,k:usize,m:Option<usize>,f:impl Fn(&mut Model)){
 let mut model=Model{failure_rate:0.02,bandwidth:1e8,delay:Duration::from_secs(600),rebuild:Rebuild::Spread,shocks:vec![],unreadable:0.0}; f(&mut model);
 let d=Data{layout:l,needed:vec![k;l.symbol_count()],copy_bytes:vec![12e12*l.node_count() as f64/l.copy_count() as f64;l.symbol_count()],file_size:m};
 for seed in 0..2 { let t=Instant::now(); let r=estimate(&System::new(&d,&model).unwrap(),Sampling{seed,precision:0.02},&Budget::new(Duration::from_millis(1500)));
 match r {Ok(r)=>{let (a,b)=(r.total.losses_a_year,r.total.share_lost_a_year);println!("{name:22} {:.3e} ±{:.1}% share {:.3e} ±{:.1}% runs {} rough {} busy {:.3} {:.2}s {:?}",a.estimate,100.0*(a.upper/a.estimate-1.0),b.estimate,100.0*(b.upper/b.estimate-1.0),r.runs,r.is_rough,r.rebuilding,t.elapsed().as_secs_f64(),r.by_cause.iter().map(|c|format!("{:.1e}",c.losses_a_year.estimate)).collect::<Vec<_>>())},Err(e)=>println!("{name} {e}")}}
}
#[test] fn dur(){
 let groups=|n:u32,r:u32|Layout::from_holders(n as usize,&(0..n/r).map(|g|g*r..g*r+r).collect()).unwrap();
 let all=|r:u32|Layout::from_holders(12,&(0..4096u32).filter(|s|s.count_ones()==r).map(|s|(0..12).filter(move|v|s>>v&1==1)).collect()).unwrap();
 let spare0=|m:&mut Model|{m.rebuild=Rebuild::Spare;m.delay=Duration::ZERO};
 go("groups4 1.055e-13",&groups(12,4),1,None,spare0); go("all4 2.093e-15",&all(4),1,None,|m|m.delay=Duration::ZERO);
 go("groups3x999 1.155e-7",&groups(999,3),1,None,spare0);
 go("hash99 2.7e-9",&rnd(99,1617,3),1,None,|_|());go("sets33 2.3e-8",&groups(99,3),1,None,|_|());
 let big=rnd(1000,30000,3); go("1000",&big,1,None,|_|()); go("1000 spare",&big,1,None,|m|m.rebuild=Rebuild::Spare);
 go("1000 bursts",&big,1,None,|m|{m.unreadable=1e-15;m.shocks=vec![Shock::Burst{nodes:2,rate:0.1},Shock::Burst{nodes:10,rate:0.001},Shock::Domains{members:(0..250).map(|h|(4*h..4*h+4).collect()).collect(),rate:0.001}]});
 let ec=rnd(500,4096,11); go("8+3",&ec,8,None,|_|()); go("8+3 spare",&ec,8,None,|m|m.rebuild=Rebuild::Spare);go("8+3 nodelay",&ec,8,None,|m|m.delay=Duration::ZERO);
 go("8+3 5000 spare",&rnd(5000,40000,11),8,None,|m|m.rebuild=Rebuild::Spare);
 let k=|n:u32|Layout::from_holders(n as usize,&(0..n).flat_map(|a|(0..a).map(move|b|[a,b])).collect()).unwrap();
 go("K10 k=7",&k(10),1,Some(42),|_|()); go("K20 k=8",&k(20),1,Some(124),|_|()); go("K40 k=8",&k(40),1,Some(284),|_|());
 go("mds 8 of 20",&groups(20,1),1,Some(8),spare0);go("hash99 outer5",&rnd(99,1617,3),1,Some(1612),|_|());
}
#[test] fn worst(){ for (n,s,t) in [(100,6,3),(100,11,4),(500,6,3),(500,11,4)]{ let l=rnd(n,4096,s); let t0=Instant::now();
 println!("{n} {s} {:?} {:?}",fano_risk::Exposure::lost_at(&l,t).worst_weights(&[5,6,7,8,9,10,11,12],&Budget::new(Duration::from_secs(8))),t0.elapsed());}}
